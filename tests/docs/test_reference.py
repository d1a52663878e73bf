"""The reference pages, and the docstrings that they are made of."""

import doctest
import inspect
from pkgutil import resolve_name

import pytest

import ssdfolio
from tests.processes import REPOSITORY
from tools.reference import FOLDER, pages, python

NAMES = [name for names in python.GROUPS.values() for name in names]
PUBLIC = {f"{thing.__module__}.{thing.__qualname__}" for thing in map(python.documented, NAMES)}
WITH_EXAMPLES = [
    ".".join(path.relative_to(REPOSITORY / "src").with_suffix("").parts)
    for path in sorted((REPOSITORY / "src").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


def test_the_committed_pages_are_those_that_the_source_gives():
    committed = {path: path.read_text(encoding="utf-8") for path in FOLDER.iterdir()}

    assert committed == pages(), "run `make reference`, and commit docs/reference"


def test_every_public_name_is_in_the_reference():
    assert {f"ssdfolio.{name}" for name in ssdfolio.__all__} <= set(NAMES)


@pytest.mark.parametrize("name", NAMES)
def test_a_docstring_describes_each_argument_and_attribute(name):
    thing = python.documented(name)
    sections = python.sections(inspect.getdoc(thing))

    def described(heading):
        return {one.lstrip("*") for names, _ in python.entries(sections.get(heading, "")) for one in names if one}

    if python.parameters(thing):
        assert described("Args") == set(inspect.signature(thing).parameters) - {"self"}
    fields = getattr(thing, "__dict__", {}).get("__dataclass_fields__", ())  # a subclass refers to its base's entry
    assert described("Attributes") >= {field for field in fields if field[0] != "_"}


@pytest.mark.parametrize("name", sorted(set(ssdfolio.__all__) - {"InputError"}))
def test_a_public_name_has_an_example(name):
    assert ">>> " in getattr(ssdfolio, name).__doc__


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(resolve_name(module)):
        if test.name in PUBLIC:  # a reader has only what the reference says to import
            test.globs = {"__name__": "__main__"}
            exec("\n".join(python.IMPORTS), test.globs)
        runner.run(test)

    assert runner.tries
    assert not runner.failures

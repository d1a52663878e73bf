"""Finding the user's own files that a piece of code imports, by reading its import statements."""

import ast
import importlib.util
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import ssdfolio

_INSTALLED = {"site-packages", "dist-packages"}


class Source(NamedTuple):
    text: bytes
    file: Path

    @property
    def is_package(self) -> bool:
        return self.file.name == "__init__.py"


Sources = Mapping[str, Source]  # by the module's dotted name


def sources_beside(file: Path) -> dict[str, Source]:
    """Return a file, and the files in its folder and below that it imports, directly or in turn."""
    return _with_imports({file.stem: file}, lambda module: _file_of(module, [file.parent]))


@cache  # Python imports a module once, so a later edit must not change the digest of what is running
def sources_of_module(name: str) -> dict[str, Source]:
    """Return an importable module, its packages, and what they import from that package or from the user's files."""
    package = name.partition(".")[0]

    def find(module: str) -> Path | None:
        top = module.partition(".")[0]
        return _file_of(module, [root for root in _roots(top) if top == package or _is_users(top, root)])

    return _with_imports({module: file for module in _with_parents(name) if (file := find(module))}, find)


def sources_elsewhere(sources: Sources) -> dict[str, Source]:
    """Return the user's other files that `sources` import: those that Python finds on its path."""
    found: dict[str, Source] = {}
    for module in {module for name, source in sources.items() for module in _imported(name, source)}:
        top = module.partition(".")[0]
        if top not in sources and any(_is_users(top, root) for root in _roots(top)):
            found |= sources_of_module(module)
    return found


def _roots(top: str) -> list[Path]:
    """Return the folders that hold the top-level module or package `top`. It imports nothing."""
    try:
        spec = None if top in sys.stdlib_module_names else importlib.util.find_spec(top)
    except (ImportError, ValueError):
        spec = None
    if spec and spec.submodule_search_locations:
        return [Path(folder).parent for folder in spec.submodule_search_locations]
    return [Path(spec.origin).parent] if spec and spec.origin and spec.has_location else []


def _is_users(top: str, root: Path) -> bool:
    is_installed = not _INSTALLED.isdisjoint(root.parts) or root.is_relative_to(sysconfig.get_path("stdlib"))
    return top != ssdfolio.__name__ and not is_installed


def _file_of(module: str, roots: Iterable[Path]) -> Path | None:
    places = (Path(root, *module.split(".")) for root in roots)
    files = (file for place in places for file in (place / "__init__.py", place.with_name(f"{place.name}.py")))
    return next((file for file in files if file.is_file()), None)


def _with_imports(waiting: dict[str, Path], find: Callable[[str], Path | None]) -> dict[str, Source]:
    sources: dict[str, Source] = {}
    while waiting:
        name, file = waiting.popitem()
        sources[name] = Source(file.read_bytes(), file)
        imported = (parent for module in _imported(name, sources[name]) for parent in _with_parents(module))
        waiting |= {module: path for module in imported if module not in sources and (path := find(module))}
    return sources


def _with_parents(module: str) -> list[str]:
    """Return "a", "a.b" and "a.b.c" for the last: importing a module runs each package above it."""
    parts = module.split(".")
    return [".".join(parts[:length]) for length in range(1, len(parts) + 1)]


def _imported(name: str, source: Source) -> Iterator[str]:
    """Yield every name that the module's statements may import as a module."""
    package = name if source.is_package else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(source.text, str(source.file))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= (package.count(".") + 1 if package else 0):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names if alias.name != "*"))

"""The commands, as `--help` knows them."""

import inspect
import re
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from typer.main import get_command

from ssdfolio.cli.main import app
from tools.reference.markdown import fenced, one_of, table

SOURCE = "the commands in cli/"
_INTRODUCTION = """\
# Commands

`ssdfolio COMMAND --help` prints the same, and `ssdfolio --version` the release. A flag
[replaces the study key](../study.md#files-names-and-flags) of the same name; `--window` and `--strategy` of `run`
replace `windows` and `strategies`.

Results go to standard output, and logs and progress to standard error. The exit code is 0 for success, 2 for bad input
or a month on hold, and 1 for anything else."""


def blocks() -> Iterator[str]:
    group: Any = get_command(app)
    shared: dict[str, dict[str, Any]] = {}  # the flags that --help sets apart in a panel
    yield _INTRODUCTION
    for name, command in group.commands.items():
        arguments = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        flags = [parameter for parameter in command.params if parameter not in arguments]
        usage = [*map(_name, arguments), *(_name(parameter) for parameter in flags if parameter.required)]
        yield f"## {name}"
        yield fenced("text", " ".join(["ssdfolio", name, *usage, *["[FLAGS]"] * bool(flags)]))
        yield inspect.cleandoc(command.help)
        if own := [parameter for parameter in command.params if not parameter.rich_help_panel]:
            yield _table(own)
        for panel in dict.fromkeys(parameter.rich_help_panel for parameter in flags if parameter.rich_help_panel):
            given = {parameter.opts[0]: parameter for parameter in flags if parameter.rich_help_panel == panel}
            lacking = [f"`{flag}`" for flag in shared.setdefault(panel, given) if flag not in given]
            anchor = re.sub(r"\W+", "-", panel.lower()).strip("-")
            but = f", except {one_of(lacking)}" if lacking else ""
            yield f"It also takes the flags for [{panel.partition(' (')[0].lower()}](#{anchor}){but}."
    for panel, parameters in shared.items():
        yield f"## {panel}"
        yield _table(list(parameters.values()))


def _name(parameter: Any) -> str:
    placeholder = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return placeholder if parameter.required or placeholder.startswith("[") else f"[{placeholder}]"
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {placeholder}"


def _table(parameters: list[Any]) -> str:
    # A bar cannot be escaped inside code in a way that both renderers take.
    rows = (
        [", ".join(f"`{name}`" for name in _name(parameter).split("|")), _meaning(parameter)]
        for parameter in parameters
    )
    return table(["Argument or flag", "Meaning"], rows)


def _meaning(parameter: Any) -> str:
    kind = parameter.type_descriptor.annotation
    choices = [f"`{choice}`" for choice in get_args(kind)] if get_origin(kind) is Literal else []
    default = f"By default, `{parameter.default}`." if parameter.default and not parameter.required else ""
    return " ".join(filter(None, (parameter.help, choices and f"One of {one_of(choices)}.", default)))

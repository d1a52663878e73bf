"""The Python interface, from its docstrings. Signatures are read from the source, which no Python version respells."""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from pkgutil import resolve_name
from typing import Any

import ssdfolio
from tools.reference.markdown import fenced

SOURCE = "the docstrings"
GROUPS = {
    "Data": (
        "ssdfolio.read_returns",
        "ssdfolio.market.returns.MarketReturns",
        "ssdfolio.schemas.findings.Finding",
        "ssdfolio.read_prices",
        "ssdfolio.read_transactions",
    ),
    "Backtests": (
        "ssdfolio.backtest",
        "ssdfolio.evaluate.results.Results",
        "ssdfolio.api.results.BacktestResults",
        "ssdfolio.evaluate.evidence.evidence",
    ),
    "Dominance": (
        *("ssdfolio.optimize_ssd", "ssdfolio.api.ssd.SSDPortfolio", "ssdfolio.optimize.dominance.Certificate"),
        *("ssdfolio.dominates", "ssdfolio.SSDOptimization"),
    ),
    "Covariance": ("ssdfolio.fit_dcc", "ssdfolio.DccModel", "ssdfolio.covariance.fit.DccFit", "ssdfolio.DCCCovariance"),
    "Your own strategy": (
        *("ssdfolio.Strategy", "ssdfolio.Strategy.allocate"),
        *("ssdfolio.Window", "ssdfolio.Holdings", "ssdfolio.Allocation"),
    ),
    "Errors and warnings": ("ssdfolio.InputError", "ssdfolio.DataWarning"),
    "Prefect flows": ("ssdfolio.flows.run.run", "ssdfolio.flows.monthly.monthly", "ssdfolio.flows.backfill.backfill"),
}
IMPORTS = ("import numpy as np", "import pandas as pd", "from ssdfolio import *")
_LISTS = {"Args": "Arguments", "Attributes": "Attributes", "Raises": "Raises", "Warns": "Warns"}
_LINE = 88


def documented(name: str) -> Any:
    """The function or class; of a flow, its function."""
    found = resolve_name(name)
    return getattr(found, "fn", found)


def sections(docstring: str) -> dict[str, str]:
    """A docstring's sections by heading. What comes before the first is under ""."""
    opening, *rest = re.split(r"(?m)^([A-Z]\w+):\n", docstring)
    return {"": opening.strip()} | {
        heading: textwrap.dedent(body).strip() for heading, body in zip(rest[::2], rest[1::2], strict=True)
    }


def entries(section: str) -> list[tuple[list[str], str]]:
    """The names and the text of each `name: text` entry. One entry may serve several names."""
    split = (" ".join(entry.split()).partition(": ") for entry in re.split(r"\n(?=\S)", section))
    return [(names.split(", "), text) for names, _, text in split]


def parameters(thing: Any) -> ast.arguments | None:
    """Those of a function, or of a class's own `__init__`."""
    (node,) = ast.parse(textwrap.dedent(inspect.getsource(thing))).body
    candidates = (
        [member for member in node.body if getattr(member, "name", "") == "__init__"]
        if inspect.isclass(thing)
        else [node]
    )
    if not candidates:
        return None
    arguments = candidates[0].args
    arguments.args = [argument for argument in arguments.args if argument.arg != "self"]
    return arguments


def blocks() -> Iterator[str]:
    yield "# Python"
    yield inspect.cleandoc(ssdfolio.__doc__).partition("\n\n")[2]
    yield "The examples follow these imports:"
    yield fenced("python", "\n".join(IMPORTS))
    for group, names in GROUPS.items():
        yield f"## {group}"
        for name in names:
            yield from _entry(name, documented(name))


def _entry(name: str, thing: Any) -> Iterator[str]:
    yield f"### {thing.__qualname__}"
    if arguments := parameters(thing):
        yield fenced("text", _signature(name, arguments))
    for heading, body in sections(inspect.getdoc(thing)).items():
        if heading in _LISTS:
            yield f"**{_LISTS[heading]}**"
            yield "\n".join(f"- {', '.join(f'`{name}`' for name in names)}: {text}" for names, text in entries(body))
        elif heading == "Example":
            yield fenced("pycon", body)
        else:
            yield f"**{heading}.** {body}" if heading else body


def _signature(name: str, arguments: ast.arguments) -> str:
    for node in ast.walk(arguments):
        if isinstance(node, ast.arg):
            node.annotation = None
    call = f"{name}({ast.unparse(arguments)})".replace("'", '"')
    return textwrap.fill(call, _LINE, subsequent_indent="    ", break_on_hyphens=False)

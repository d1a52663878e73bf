"""A page as one HTML file that needs no network: the templates, with styles, data and Plotly inside."""

import datetime as dt
import math
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket
from markupsafe import Markup

from ssdfolio.optimize.dominance import TOLERANCE
from ssdfolio.report.wording import counted

MISSING = "–"
BASIS_POINTS = 1e4


def document(template: str, **values: Any) -> str:
    """Fill a template, and give the whole page. Every value is escaped.

    Args:
        template: A file of `report/templates` that extends base.html.jinja. It may use the filters `number`, `share`,
            `p_value`, `basis_points`, `counted` and `day`.
        **values: The template's variables. One that it uses and is not given is an error.

    Example:
        >>> document("base.html.jinja").strip().startswith("<!DOCTYPE html>")
        True
    """
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
    return _environment().get_template(template).render(plotly=Markup(plotly), **values)


class _CompiledTemplates(jinja2.BytecodeCache):
    """Keeps each template's code for the life of the process. Compiling takes longer than filling a page."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(self._code.get(bucket.key, b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _CompiledTemplates()


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ssdfolio.report"),
        bytecode_cache=_COMPILED,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Unsorted, since the order of a chart's views is the order of its menu.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    filters = (number, share, p_value, basis_points, counted, day)
    environment.filters |= {function.__name__: function for function in filters}
    return environment


def number(value: float | None, style: str = ".2f") -> str:
    """Return `value` in a format such as "+.1%", with a true minus sign and a dash for a missing one."""
    if pd.isna(value):
        return MISSING
    sign, rest = (style[0], style[1:]) if style.startswith("+") else ("", style)
    return format(value, f"{sign}z{rest}").replace("-", "−")


def share(value: float) -> str:
    """Return a percentage that reads 100% only if it is."""
    return number(min(value, 0.999) if value < 1 else value, ".1%")


def basis_points(value: float | None) -> str:
    """Format a return in basis points. What a solver's rounding leaves of 0 reads 0, and nothing else does."""
    if value is None or pd.isna(value):
        return MISSING
    if abs(value) <= TOLERANCE:
        return "0"
    points = BASIS_POINTS * value
    return number(points, f".{max(2, -math.floor(math.log10(abs(points))))}f")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def day(value: dt.date | None) -> str:
    return MISSING if pd.isna(value) else f"{value:%Y-%m-%d}"

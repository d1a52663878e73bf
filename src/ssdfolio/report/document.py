"""A page as one HTML file that needs no network: the templates, with styles, data and Plotly inside."""

import datetime as dt
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

MISSING = "–"


def document(template: str, **values: Any) -> str:
    """Fill a template of `report/templates` that extends base.html.jinja. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ssdfolio.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Unsorted, since the order of a chart's views is the order of its menu.
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"number": number, "share": share, "p_value": p_value, "day": day}
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8")
    return environment.get_template(template).render(plotly=Markup(plotly), **values)


def number(value: float | None, style: str = ".2f") -> str:
    """`value` in a format such as "+.1%", with a true minus sign and a dash for a missing one."""
    if pd.isna(value):
        return MISSING
    sign, rest = (style[0], style[1:]) if style.startswith("+") else ("", style)
    return format(value, f"{sign}z{rest}").replace("-", "−")


def share(value: float) -> str:
    """A percentage that reads 100% only if it is."""
    return number(min(value, 0.999) if value < 1 else value, ".1%")


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, ".3f")


def day(value: dt.date | None) -> str:
    return MISSING if pd.isna(value) else f"{value:%Y-%m-%d}"

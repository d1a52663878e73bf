"""A study's settings as text. A file is named without its folder, since the page is sent to others."""

from pathlib import Path

from ssdfolio.schemas.strategies import code_file
from ssdfolio.schemas.study import Study

_NOT_OF_THE_BACKTEST = {"name", "caveat", "notify", "minutes_before_open", "rebalance", "account"}


def settings(study: Study) -> dict[str, str]:
    """Give the study's keys that have a value, apart from its strategies' tables."""
    values = study.model_dump(exclude={*_NOT_OF_THE_BACKTEST, "strategy"})
    return {key: shown(value) for key, value in values.items() if value not in (None, (), {})}


def strategy_tables(study: Study) -> dict[str, dict[str, str]]:
    """Give the keys of each `[strategy.NAME]` table that is run."""
    tables = {}
    for label, kind in {spec.table: spec.type for spec in study.specs if spec.table}.items():
        table = study.strategy[label]
        values = {
            "type": kind,
            "windows": table.windows,
            **table.settings,
            **{key: f"each of {shown(values)}" for key, values in table.grid.items()},
        }
        tables[label] = {key: shown(value) for key, value in values.items() if value is not None}
    return tables


def shown(value: object) -> str:
    """Write a setting's value as text, with no folder."""
    if isinstance(value, Path):
        return value.name
    if isinstance(value, str) and (file := code_file(value)):
        return f"{file.name}:{value.rpartition(':')[2]}"
    if isinstance(value, tuple | list):
        return ", ".join(map(_nested, value))
    if isinstance(value, dict):
        return ", ".join(f"{key} {_nested(item)}" for key, item in value.items())
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _nested(value: object) -> str:
    return f"({shown(value)})" if isinstance(value, tuple | list | dict) else shown(value)

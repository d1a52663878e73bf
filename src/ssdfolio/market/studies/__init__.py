"""Commented study files to start from."""

import json
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

from ssdfolio.market.calendars import is_index
from ssdfolio.market.files.read import read_quotes
from ssdfolio.market.frequency import frequency_of
from ssdfolio.market.prepare import find_benchmark
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.study import name_of_data

PAPER_STUDIES = ("dow", "dax")
WINDOWS = {"daily": (250, 750), "weekly": (52, 156), "monthly": (36, 60)}


@dataclass(frozen=True)
class Draft:
    text: str  # TOML
    benchmark: str | None  # None if the user has yet to name one


def file_name_for(what: str) -> Path:
    """Return the default name of the study of "dow", "dax", or a data file or folder."""
    return Path(f"{what.lower() if _is_papers(what) else name_of_data(Path(what))}.toml")


def draft_study(what: str, destination: Path, settings: Mapping[str, Any]) -> Draft:
    """Draft a study of "dow", "dax", or a data file or folder, to be written at `destination`.

    The data is read, so that what is ambiguous in it is settled now and recorded in the study.
    """
    if _is_papers(what):
        if settings:
            raise InputError(
                f"{', '.join(settings)}: these are for a data file. Run `ssdfolio init {what}` and edit it."
            )
        return Draft(text := paper_study(what.lower()), tomllib.loads(text)["benchmark"])
    source = Source.parse({"data": [what], **settings})
    quotes = read_quotes(source.data, source)
    columns = list(quotes.values.columns)
    indices = [column for column in columns if is_index(column)]
    benchmark = find_benchmark(quotes, source) or (indices[0] if len(indices) == 1 < len(columns) else None)
    folder, data = destination.absolute().parent.resolve(), Path(what).absolute().parent.resolve() / Path(what).name
    keys = {"data": (data.relative_to(folder) if data.is_relative_to(folder) else data).as_posix()}
    keys |= {key: getattr(source, key) for key in settings} | ({"benchmark": benchmark} if benchmark else {})
    return Draft(_file_study(keys, columns, quotes.values.index), benchmark)


def _is_papers(what: str) -> bool:
    if what.lower() not in PAPER_STUDIES and not os.path.exists(what):  # noqa: PTH110  (Path's raises for a long name)
        raise InputError(f'"{what}" is not dow, dax or a data file. Check the name or the path.')
    return what.lower() in PAPER_STUDIES


def paper_study(name: str) -> str:
    """Return the TOML text of a Yahoo study of the paper's stocks: "dow" or "dax"."""
    return _text(name) + _settings(WINDOWS["daily"])


def _file_study(settings: Mapping[str, Any], columns: Sequence[str], dates: pd.DatetimeIndex) -> str:
    """Return the TOML text of a study with `settings`, of a file that has `columns` and `dates`."""
    names = "".join(letter if letter.isprintable() else "?" for letter in listed(columns, 40))
    lines = ["# A study of your own data. Relative paths start from this file's folder.", f"# Columns: {names}", ""]
    lines += [f"{key} = {_toml(value)}" for key, value in settings.items()]
    if "benchmark" not in settings:
        lines.append('# benchmark = "..."  # required: the column of the index')
    frequency = frequency_of(dates)
    short, long = WINDOWS[frequency.name]
    leaves_a_year = len(dates) > long + frequency.periods_per_year
    return "\n".join(lines) + "\n" + _settings([short, long] if leaves_a_year else [short])


def first_choices() -> dict[str, Any]:
    """Return the settings that a new study of daily data starts with."""
    return tomllib.loads(_settings(WINDOWS["daily"]))


def _settings(windows: Sequence[int]) -> str:
    return _text("settings").replace("{windows}", str(list(windows)))


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(item)}' for key, item in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)


def _text(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")

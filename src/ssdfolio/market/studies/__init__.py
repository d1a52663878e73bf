"""Commented study files to start from."""

import json
from collections.abc import Mapping, Sequence
from importlib.resources import files

from ssdfolio.schemas.errors import listed

PAPER_STUDIES = ("dow", "dax")


def paper_study(name: str) -> str:
    """The TOML text of a Yahoo study of the paper's stocks: "dow" or "dax"."""
    return _text(name) + _text("settings")


def file_study(settings: Mapping[str, str], columns: Sequence[str]) -> str:
    """The TOML text of a study with `settings`, of a file that has `columns`."""
    names = "".join(letter if letter.isprintable() else "?" for letter in listed(columns, 40))
    lines = ["# A study of your own data. Relative paths start from this file's folder.", f"# Columns: {names}", ""]
    lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in settings.items()]
    if "benchmark" not in settings:
        lines.append('# benchmark = "..."  # required: the column of the index')
    return "\n".join(lines) + "\n" + _text("settings")


def _text(name: str) -> str:
    return files(__name__).joinpath(f"{name}.toml").read_text(encoding="utf-8")

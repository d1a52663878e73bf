"""The data that `ssdfolio demo` runs on, and that `ssdfolio init demo` writes out."""

import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Any

FIRST_DAY = "2005-01-01"


def prices_csv() -> str:
    from skfolio.datasets import load_sp500_dataset, load_sp500_index

    return str(load_sp500_dataset().join(load_sp500_index()).loc[FIRST_DAY:].to_csv(index_label="date"))


def about_the_prices() -> dict[str, Any]:
    """Return the study keys that describe the data, whatever is done with it."""
    study = tomllib.loads(_text("demo.toml"))
    return {key: study[key] for key in ("benchmark", "exchange", "real_moves", "caveat")}


def demo_files(destination: Path) -> dict[Path, str]:
    """Return the text of a study at `destination`, and of the prices and transactions that it reads."""
    study = tomllib.loads(text := _text("demo.toml"))
    transactions = [account["transactions"] for account in study["account"].values()]
    return {
        destination.with_name(study["data"]): prices_csv(),
        **{destination.with_name(name): _text(name) for name in transactions},
        destination: text,
    }


def _text(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")

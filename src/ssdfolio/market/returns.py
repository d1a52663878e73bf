"""Repaired and validated returns from files, for use from Python."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from ssdfolio.market.actions.table import Actions
from ssdfolio.market.delistings import DELISTING
from ssdfolio.market.load import load
from ssdfolio.market.market import Market
from ssdfolio.market.validation import validate
from ssdfolio.reader.formats import AnyPath
from ssdfolio.reader.warning import DataWarning
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding, count_by_severity, gravest_first
from ssdfolio.schemas.source import Source

_ABOUT_THE_DESIGN = ("price-index", "closes-apart")  # these warnings question no number


@dataclass(frozen=True, eq=False)
class MarketReturns:
    """Log returns on the same dates, and all that was repaired or warned of in making them.

    Attributes:
        returns: A column a stock, under today's names and in `currency` if that is given. NaN marks a row with no
            price, and the next return spans the gap.
        benchmark: The index's.
        findings: The warnings, repairs and notes, the gravest first.
    """

    returns: pd.DataFrame
    benchmark: pd.Series
    findings: tuple[Finding, ...]


def read_returns(path: AnyPath | Iterable[AnyPath], **settings: Any) -> MarketReturns:
    """Read, repair and validate prices as `ssdfolio run` does, and give their log returns, log(P_t / P_{t-1}).

    Args:
        path: A file or folder of prices, or several. With `input="simple-returns"` or `"log-returns"`, of returns.
        **settings: The study keys for data, such as `benchmark`, `since`, `splits`, `delistings`, `actions`,
            `securities`, `currency`, `fx` and `date_order`.
            `benchmark` is the one ticker that starts with ^ unless it is named, and may be "equal-weight".

    Raises:
        InputError: For a file that is bad or has two readings, or data that fails validation.

    Warns:
        DataWarning: Once, if any finding questions a number.

    Example:
        >>> import tempfile
        >>> from pathlib import Path
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = Path(folder.name, "prices.csv")
        >>> _ = path.write_text("date,KO,^IDX\\n2024-01-08,60,4000\\n2024-01-09,63,4040\\n")
        >>> data = read_returns(path)
        >>> data.returns["KO"].round(4).tolist(), data.benchmark.name, data.findings
        ([0.0488], '^IDX', ())
        >>> folder.cleanup()
    """
    if keys := sorted({"data", "tickers", "membership", "features"} & settings.keys()):
        remedy = "Give the files as its first argument." if keys[0] in ("data", "tickers") else "Give it to backtest."
        raise InputError(f"read_returns takes no {keys[0]}. {remedy}")
    paths = [path] if isinstance(path, str | os.PathLike) else path
    market = load(Source.parse({**settings, "data": [Path(file).expanduser() for file in paths]}))
    findings = tuple(gravest_first([*market.findings, *validate(market)]))
    if errors := [finding for finding in findings if finding.severity == "error"]:
        raise InputError(f"The data failed validation with {count_by_severity(errors)}. First: {errors[0]}")
    if suspect := [found for found in findings if found.severity == "warning" and found.check not in _ABOUT_THE_DESIGN]:
        message = f"The data has {count_by_severity(suspect)}: see the result's findings. First: {suspect[0]}"
        warnings.warn(message, DataWarning, stacklevel=2)
    market.returns.attrs = _attrs(market)
    return MarketReturns(market.returns, market.benchmark, findings)


def _attrs(market: Market) -> dict[str, Any]:
    """Return what `backtest` must know besides the numbers, so that it gives the same results as a study.

    pandas copies these at each step and to_parquet writes them as JSON, so the large ones are single strings.
    """
    ended = {finding.ticker: str(finding.date) for finding in market.findings if finding.check == DELISTING}
    attrs: dict[str, Any] = {"repaired": True, "delistings": ended}
    if market.actions.of_kind("rename", "merger"):
        attrs["actions"] = TypeAdapter(Actions).dump_json(market.actions).decode()
    if (status := market.status) is not None:
        digits = (status.to_numpy().T + ord("0")).astype(np.uint8)
        attrs["status"] = {
            "days": " ".join(status.index.strftime("%Y-%m-%d")),
            "stocks": {ticker: row.tobytes().decode() for ticker, row in zip(status.columns, digits, strict=True)},
        }
    return attrs


def actions_in(returns: pd.DataFrame) -> Actions:
    """Return the actions that `read_returns` has noted on its returns."""
    return TypeAdapter(Actions).validate_json(returns.attrs["actions"]) if "actions" in returns.attrs else Actions()


def status_in(returns: pd.DataFrame) -> pd.DataFrame | None:
    """Return the `Market.status` that `read_returns` has noted on its returns."""
    if (noted := returns.attrs.get("status")) is None:
        return None
    columns = {name: np.frombuffer(digits.encode(), np.int8) - ord("0") for name, digits in noted["stocks"].items()}
    return pd.DataFrame(columns, pd.DatetimeIndex(noted["days"].split()).as_unit("us"))

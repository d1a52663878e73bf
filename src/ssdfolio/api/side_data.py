"""Checks on the features and the securities that `backtest` is handed."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from ssdfolio.api.frames import by_date, finite_numbers
from ssdfolio.market.features import UNDATED, by_date_and_ticker, for_stocks, read_feature
from ssdfolio.market.securities import Securities, aliases_in, near_misses, one_spelling, read_securities
from ssdfolio.reader.warning import warn_of
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.inputs import FeatureFile, checked_feature_name

_FORMS = "Give dates by tickers, the columns date, ticker and value, a Series by ticker, or a file of one of those."
_WITH_LAG = '{"values": frame, "lag": 2}'
_HEADINGS = {"date": "date", "ticker": "ticker", "symbol": "ticker", "variable": "ticker"}  # the last is melt's
_NO_GROUPINGS = ("cost_bps", "currency", "exchange", "isin", "alias")
_MOST_COST_BPS = 1000


def checked_features(
    features: Mapping[str, Any] | None, returns: pd.DataFrame, renames: Mapping[str, str]
) -> tuple[dict[str, pd.DataFrame], dict[str, int], list[Finding]]:
    """Return each feature as dates by tickers, each one's lag, and what is suspect in them."""
    if not isinstance(features, Mapping | None):
        raise InputError(
            f'features is a {type(features).__name__}. Give each a name, as in features={{"value": frame}}.'
        )
    frames, lags, findings = {}, {}, list[Finding]()
    for name, entry in (features or {}).items():
        where = f'features["{checked_feature_name(str(name))}"]'
        values, lags[name] = _values_and_lag(entry, where)
        frame = (
            read_feature(Path(values).expanduser(), name, returns.columns)
            if _is_path(values)
            else _wide(values, name, where)
        )
        frames[name], found = for_stocks(name, frame, lags[name], returns, renames)
        findings += found
    return frames, lags, findings


def checked_securities(
    securities: pd.DataFrame | str | PathLike[str] | None, tickers: pd.Index, current_name: Callable[[str], str]
) -> Securities:
    """Return the costs, groupings and aliases in a table with a row a ticker, under each stock's `current_name`."""
    if securities is None:
        return Securities()
    if _is_path(securities):
        checked = read_securities(Path(securities).expanduser(), current_name=current_name)
    else:
        checked = _from_frame(securities, current_name)
    if not tickers.isin(checked.tickers).any():
        raise InputError(f"securities names none of the stocks ({listed(list(tickers))}). Give it a column ticker.")
    warn_of(near_misses(checked.tickers, tickers, "securities"))
    return checked


def _from_frame(securities: Any, current_name: Callable[[str], str]) -> Securities:
    if not isinstance(securities, pd.DataFrame):
        raise InputError(f"securities is a {type(securities).__name__}. Give a DataFrame by ticker, or a file's path.")
    rows = (securities.set_index("ticker") if "ticker" in securities else securities).rename(index=str, columns=str)
    rows = rows.rename(index=current_name)
    if rows.index.has_duplicates:
        raise InputError(f"securities has {rows.index[rows.index.duplicated()][0]} twice. Keep one row.")
    costs = pd.to_numeric(rows.get("cost_bps", pd.Series()).dropna(), errors="coerce")
    if len(bad := costs.index[~costs.between(0, _MOST_COST_BPS)]):
        raise InputError(f"securities, {bad[0]}: cost_bps must be from 0 to {_MOST_COST_BPS}. Write 0.1% as 10.")
    groups = {name: one_spelling(rows[name].dropna().astype(str)) for name in rows if name not in _NO_GROUPINGS}
    names = rows.reindex(columns=["isin", "alias"]).astype(object).fillna("").assign(ticker=rows.index)
    return Securities(
        cost_bps=costs.astype(float).to_dict(),
        aliases=aliases_in(names, lambda ticker: f"securities, {ticker}"),
        groupings={name: by_ticker.to_dict() for name, by_ticker in groups.items()},
        tickers=tuple(rows.index),
    )


def _is_path(value: object) -> bool:
    return isinstance(value, str | PathLike)


def _values_and_lag(entry: Any, where: str) -> tuple[Any, int]:
    """Return a feature's values and its lag.

    An entry is the values themselves, or a table such as {"values": frame, "lag": 2}.
    """
    if not isinstance(entry, Mapping) or entry.keys().isdisjoint({"values", "path", "lag"}):
        return entry, 0
    others = {key: value for key, value in entry.items() if key not in ("values", "path")}
    if len(entry) - len(others) != 1 or others.keys() - {"lag"}:
        raise InputError(f"{where} has the keys {listed(list(entry))}. Write it as {_WITH_LAG}.")
    return entry.get("values", entry.get("path")), FeatureFile.parse({"path": "", **others}, where).lag


def _wide(values: Any, name: str, where: str) -> pd.DataFrame:
    """Return any of the accepted forms as ascending dates by tickers."""
    values = pd.Series(values) if isinstance(values, Mapping) else values
    if isinstance(values, pd.Series):
        if isinstance(values.index, pd.DatetimeIndex):
            raise InputError(f"{where} is one series by date, but a feature has a value for each stock. {_FORMS}")
        values = values.to_frame("value")
        if values.index.nlevels == 1:
            values = values.rename_axis("ticker")
    if not isinstance(values, pd.DataFrame):
        raise InputError(f"{where} is a {type(values).__name__}. {_FORMS} For a lag, write {_WITH_LAG}.")
    if values.columns.nlevels > 1:
        raise InputError(f"{where} has several levels of columns. Select one field, so that the columns are tickers.")
    values = values.rename(columns=lambda heading: _HEADINGS.get(str(heading).lower(), heading))
    if values.index.nlevels == 2:
        dates_first = not isinstance(values.index.levels[1], pd.DatetimeIndex | pd.PeriodIndex)
        values = values.rename_axis(["date", "ticker"] if dates_first else ["ticker", "date"])
    if "ticker" in values.index.names:
        values = values.reset_index()
    if "ticker" in values:
        values = _from_rows(values, name, where)
    elif "date" in values:
        values = values.set_index("date")
    if isinstance(values.index, pd.PeriodIndex):
        values = values.to_timestamp(how="end")  # a period's value is not known before it ends
    values = by_date(values, where).rename(columns=str)
    if values.columns.has_duplicates:
        raise InputError(f"{where} has two columns named {values.columns[values.columns.duplicated()][0]}. Keep one.")
    return finite_numbers(values, where, "value")


def _from_rows(rows: pd.DataFrame, name: str, where: str) -> pd.DataFrame:
    others = [column for column in rows if column not in ("date", "ticker")]
    column = next((column for column in (name, "value") if column in others), others[0] if len(others) == 1 else None)
    if column is None:
        raise InputError(f"{where} has the columns {listed(list(map(str, rows)))}. Name that of the values value.")
    rows = pd.DataFrame({"date": rows.get("date", UNDATED), "ticker": rows["ticker"], "value": rows[column]})
    rows = rows.dropna(subset="value").drop_duplicates()
    if len(repeated := rows[rows.duplicated(["date", "ticker"])]):
        raise InputError(f"{where} has two values for {repeated['ticker'].iloc[0]} on one date. Keep one.")
    return by_date_and_ticker(rows)

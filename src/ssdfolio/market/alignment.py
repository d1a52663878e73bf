"""Choose a market's dates, which are the index's, and put every return on them."""

import numpy as np
import pandas as pd

from ssdfolio.arrays import Mask
from ssdfolio.market import calendars
from ssdfolio.market.frequency import frequency_of
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding


def index_days(stocks: pd.DataFrame, index: pd.Series, holidays: Mask, findings: list[Finding]) -> Mask:
    """Return the days to keep: the index's own, and any long stretch that it lacks, for validation to refuse.

    `stocks` and `index` say where there is a quote, and `holidays` where the index's own exchange was closed.
    """
    dates, name, has_index = index.index, str(index.name), index.to_numpy()
    trading = stocks.to_numpy().sum(axis=1)
    if not (shared := has_index & (trading > 0)).any():
        raise InputError(f"The index {name} and the stocks have no day in common. Give both for the same period.")
    frequency = frequency_of(dates[trading > 0])
    if frequency.periods_per_year < frequency_of(dates[has_index]).periods_per_year:
        has_index = shared  # weekly stocks beside a daily index
    begun = np.logical_or.accumulate(shared)
    if early := int((~begun & (trading > 0)).sum()):
        message = f"the index begins here, so the stocks' earlier days were left out: {early}."
        findings.append(Finding("warning", "benchmark-coverage", message, name, dates[shared.argmax()].date()))
    # A day on which only a foreign listing or two traded is the index's holiday, and no hole in it.
    usual = pd.Series(np.where(has_index, trading, np.nan)).ffill().to_numpy()
    lacking = pd.Series(begun & ~has_index & ~holidays & (2 * trading > usual))
    long = (lacking & (lacking.groupby(has_index.cumsum()).transform("sum") > frequency.longest_gap)).to_numpy()
    if len(skipped := dates[lacking & ~long]):
        message = (
            f"days with stock prices but no index level were left out: {len(skipped)}, of which this is the first. "
            "The next return spans each."
        )
        findings.append(Finding("warning", "benchmark-coverage", message, name, skipped[0].date()))
    kept: Mask = (begun & has_index) | long
    return kept


def padding(returns: pd.DataFrame, findings: list[Finding]) -> Mask:
    """Return the weekend days that only repeat the day before."""
    padded = calendars.padded_weekends(returns.index, returns.to_numpy())
    if padded.any():
        message = f"weekend days on which no price moved were left out: {padded.sum()}, of which this is the first."
        findings.append(Finding("repair", "padded-day", message, date=returns.index[padded.argmax()].date()))
    return padded


def on_days(returns: pd.DataFrame, kept: Mask, *, priced: bool) -> pd.DataFrame:
    """Return the returns on the `kept` days. One on another day joins the ticker's next; the first prices earn none."""
    if kept.all():
        return returns.iloc[int(priced) :]
    first = int(kept.argmax())
    matrix = np.full((int(kept.sum()), returns.shape[1]), np.nan, order="F")
    places = kept.cumsum() - 1
    for target, column in zip(matrix.T, returns.to_numpy().T, strict=True):
        rows = first + np.flatnonzero(~np.isnan(column[first:]))
        if len(ends := np.flatnonzero(kept[rows])):
            target[places[rows[ends]]] = np.add.reduceat(column[rows[: ends[-1] + 1]], np.append(0, ends[:-1] + 1))
            if priced and not np.isnan(column[:first]).all():
                target[places[rows[ends[0]]]] = np.nan  # it would reach back before the index began
    return pd.DataFrame(matrix, returns.index[kept], returns.columns, copy=False).iloc[int(priced) :]

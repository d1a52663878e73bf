"""One market's returns over the paper's period. They are used as given: nothing is repaired, and oddities are noted."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ssdfolio.market.files.read import read_quotes
from ssdfolio.market.quotes import Quotes
from ssdfolio.paper.published import ALL_DAYS, CaseStudy
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions, option

PERIOD_SLACK = pd.Timedelta(days=7)  # allows prices that begin on the day of the paper's first return
LEAST_QUOTED = 0.95  # of the days; a stock with fewer would look riskless while it is bridged
SPLIT_SIZED = 0.6  # a 2:1 split is a log return of −0.69; the authors' data has no move above 0.30
FEWEST_STOCKS = 5  # below this, weights of at most 0.2 cannot sum to 1
ANY_INDEX = ("benchmark", "index")


@dataclass(frozen=True)
class Sample:
    case: CaseStudy
    source: str
    returns: pd.DataFrame  # daily log returns, with no NaN
    benchmark: pd.Series
    loading_seconds: float
    notes: tuple[str, ...]

    def __str__(self) -> str:
        days, stocks = self.returns.shape
        first, last = self.returns.index[[0, -1]]
        return f"{days} returns of {stocks} stocks and {self.benchmark.name}, {first:%Y-%m-%d} to {last:%Y-%m-%d}"


def sample_from_file(case: CaseStudy, path: Path, options: ReadOptions) -> Sample:
    """Read a market's sample from a file. The file may hold prices or log returns."""
    for kind in (None, "log-returns"):
        started = time.perf_counter()
        try:
            quotes = read_quotes([path], options.model_copy(update={"input": kind}))
        except InputError as error:
            if option("input") not in str(error):  # the reader names it when the numbers are of another kind
                raise
        else:
            return sample_of(case, quotes, str(path), time.perf_counter() - started)
    raise InputError(f"{path}: the values are neither prices nor log returns. Give one of the two, in every column.")


def sample_of(case: CaseStudy, quotes: Quotes, source: str, loading_seconds: float) -> Sample:
    """Keep the days of the paper's period on which the index has a return, and the stocks quoted through them."""
    values = quotes.values
    index = _index_column(case, values.columns, source)
    if quotes.kind == "prices":
        values = np.log(values).ffill().diff().where(values.notna())
    elif quotes.kind == "simple-returns":
        values = np.log1p(values)
    values = values.loc[case.first_day : case.last_day]
    days = values.index[values[index].notna()]
    _check_period(case, days, f"{source}, {index}")

    stocks = values.loc[: days[-1]].drop(columns=index)
    blank = stocks.loc[days].isna()
    kept = blank.mean() <= 1 - LEAST_QUOTED
    if kept.sum() < FEWEST_STOCKS:
        raise InputError(
            f"{source}: {kept.sum()} stocks are quoted on {LEAST_QUOTED:.0%} of the paper's days, and its cap on "
            f"weights needs {FEWEST_STOCKS}. Give the paper's {case.stocks} stocks."
        )
    # A move on a day that the index lacks counts on the index's next day, as the index's own does.
    returns = stocks.loc[:, kept].groupby(days[days.searchsorted(stocks.index)]).sum()
    warnings = [str(finding) for finding in quotes.findings if finding.severity in ("error", "warning")]
    notes = (*warnings, *_oddities(case, returns, blank))
    return Sample(case, source, returns, values.loc[days, index], loading_seconds, notes)


def _index_column(case: CaseStudy, columns: pd.Index, source: str) -> str:
    def plain(name: str) -> str:
        return re.sub(r"[\W_]", "", name).upper()

    by_plain_name: dict[str, str] = {plain(column): column for column in columns}
    for name in map(plain, (*case.index_names, *ANY_INDEX)):
        if name in by_plain_name:
            return by_plain_name[name]
    raise InputError(
        f"{source} has no column for the {case.label} index. Name that column {case.index_names[0]}, "
        f"and check that this is the file for --{case.name}."
    )


def _check_period(case: CaseStudy, days: pd.DatetimeIndex, where: str) -> None:
    """Refuse data that does not span the paper's period.

    Totals over other days would be compared with the paper's as if they were its own.
    """
    period = f"the paper's {ALL_DAYS} days from {case.first_day:%Y-%m-%d} to {case.last_day:%Y-%m-%d}"
    spanned = len(days) and max(days[0] - case.first_day, case.last_day - days[-1]) <= PERIOD_SLACK
    if not spanned or len(days) < LEAST_QUOTED * ALL_DAYS:
        found = f"{len(days)} returns, from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}," if len(days) else "no return"
        raise InputError(
            f"{where}: {found} within {period}. Give that whole period, or study other days with `ssdfolio run`."
        )


def _oddities(case: CaseStudy, returns: pd.DataFrame, blank: pd.DataFrame) -> Iterator[str]:
    """Yield how the data differs from the paper's. `blank` has a column for every stock given, kept or not."""
    days, stocks = returns.shape
    if (days, stocks) != (ALL_DAYS, case.stocks):
        yield f"There are {days} returns of {stocks} stocks, and the paper has {ALL_DAYS} of {case.stocks}."
    if len(dropped := blank.columns.difference(returns.columns)):
        yield f"Left out, being quoted on under {LEAST_QUOTED:.0%} of the days: {', '.join(dropped)}."
    if gaps := blank[returns.columns].to_numpy().sum():
        yield f"Blank cells, each counted as no move: {gaps}."
    moves = returns.stack()
    if len(large := moves[moves.abs() > SPLIT_SIZED]):
        date, ticker = large.abs().idxmax()
        yield (
            f"Moves as large as a split, left as they are: {len(large)}, the largest {ticker} on {date:%Y-%m-%d}. "
            "`ssdfolio check --output` repairs a file."
        )

"""Exchange rates: reading the `fx` file, and the rate from any currency into the study's on any day."""

import datetime as dt
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ssdfolio.market.venues import CURRENCIES
from ssdfolio.reader.wide import read_wide
from ssdfolio.schemas.currencies import currency_code, unit_size, whole_currency
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import DETECT, ReadOptions

OLDEST_RATE = pd.Timedelta(days=7)  # the ECB's longest break, at Easter, leaves a rate 4 days old

_PAIR = re.compile(r"([A-Z]{3})[ /._-]?([A-Z]{3})(=X?| CURNCY)?")
# What a euro has always bought. The same columns as euros or dollars for one unit lie outside these ranges.
_FOR_ONE_EURO = {"GBP": (0.5, 1.0), "JPY": (50, 500), "SEK": (5, 30), "NOK": (5, 30), "DKK": (5, 10), "CNY": (5, 20)}
_DEAR_CURRENCIES, _CHEAP_CURRENCIES = {"EUR", "USD", "GBP", "CHF"}, {"JPY", "SEK", "NOK", "DKK", "CNY", "HKD", "INR"}
_SPIKE = 0.2  # a log move that the next quote undoes; the franc's leap of January 2015 was 0.16, and it lasted


@dataclass(frozen=True, eq=False)
class ExchangeRates:
    """Converts into one currency, directly or through others.

    Attributes:
        currency: What to convert into. None if the study neither declares it nor shows it.
        pairs: Ascending dates, and a column a pair: EURUSD is dollars for one euro.
    """

    currency: str | None = None
    pairs: pd.DataFrame = field(default_factory=pd.DataFrame)

    def on(self, unit: str | None, day: dt.date) -> float:
        """Return what one `unit` is worth in the study's currency on `day`. None stands for the study's own."""
        return float(self.over(unit, pd.DatetimeIndex([day])).iloc[0])

    def over(self, unit: str | None, days: pd.DatetimeIndex) -> pd.Series:
        """Return what one `unit` is worth in the study's currency on each of `days`, by the latest rate.

        Raises:
            InputError: If a day has no rate, or only one that is over a week old. It names the pair and the day.
        """
        if not unit or self.currency is None or days.empty:
            return pd.Series(1.0, days)
        unit = currency_code(unit) or unit
        start, end = whole_currency(unit), whole_currency(self.currency)
        rates = pd.Series(unit_size(unit) / unit_size(self.currency), days)
        if (route := self._route(start, end)) is None:
            known = f"has only {listed(list(self.pairs.columns))}" if len(self.pairs.columns) else "has no rates"
            raise InputError(
                f"There is no {start}{end} rate for {days.min():%Y-%m-%d}: the study {known}. Beside currency, "
                f"set fx to the ECB's file of rates, or to a table with the column {start}{end}."
            )
        for pair, is_inverse in route:
            quotes = self._latest(pair, days, f"{start}{end}")
            rates = rates / quotes if is_inverse else rates * quotes
        return rates

    def suspect(self, units: Iterable[str | None], since: pd.Timestamp) -> Iterator[Finding]:
        """Yield a warning for each pair that converts one of `units` and looks inverted or mistyped."""
        end = whole_currency(self.currency or "")
        routes = (self._route(whole_currency(unit), end) or () for unit in set(filter(None, units)))
        for pair in sorted({pair for route in routes for pair, _ in route}):
            quotes, base, quote = self.pairs[pair].dropna().loc[since:], pair[:3], pair[3:]
            dear, cheap = (base, quote) if quotes.median() < 1 else (quote, base)
            if dear in _DEAR_CURRENCIES and cheap in _CHEAP_CURRENCIES:
                message = (
                    f"fx: {pair} means {quote} for one {base}, but it is about {quotes.median():.4g}. "
                    f"If it is the other way round, name the column {quote}{base}."
                )
                yield Finding("warning", "fx", message)
            leap, next_move = np.log(quotes).diff(), np.log(quotes).diff().shift(-1)
            for day in quotes.index[(leap.abs() > _SPIKE) & ((leap + next_move).abs() < leap.abs() / 4)][:1]:
                message = f"fx: {pair} leaps to {quotes[day]:g} and back, and so do the returns. Check that rate."
                yield Finding("warning", "fx", message, date=day.date())

    def _route(self, start: str, end: str) -> list[tuple[str, bool]] | None:
        """Return the fewest pairs that lead from one currency to the other, and whether each is taken backwards."""
        routes: dict[str, list[tuple[str, bool]]] = {start: []}
        waiting = deque([start])
        while waiting and end not in routes:
            here = waiting.popleft()
            for pair in self.pairs.columns:
                base, quote = pair[:3], pair[3:]
                if here in (base, quote) and (there := quote if here == base else base) not in routes:
                    routes[there] = [*routes[here], (pair, here == quote)]
                    waiting.append(there)
        return routes.get(end)

    def _latest(self, pair: str, days: pd.DatetimeIndex, wanted: str) -> np.ndarray:
        quotes = self.pairs[pair].dropna()
        latest = quotes.reindex(days.as_unit("us"), method="ffill", tolerance=OLDEST_RATE)
        if latest.notna().all():
            return np.asarray(latest)
        day = latest.index[latest.isna()].min()
        if len(earlier := quotes.loc[:day]):
            cause = f"the last {pair} rate before it, of {earlier.index[-1]:%Y-%m-%d}, is stale"
            remedy = "Bring the rates in fx up to date, or fill the gap."
        else:
            cause = f"the {pair} rates begin on {quotes.index[0]:%Y-%m-%d}"
            remedy = "Add earlier rates to fx, or set since to that day."
        raise InputError(f"There is no {wanted} rate for {day:%Y-%m-%d}: {cause}. {remedy}")


def read_fx(path: Path, options: ReadOptions = DETECT) -> pd.DataFrame:
    """Read the ECB's history of rates, or a table of pairs, into a column a pair such as EURUSD."""
    table = read_wide(path, options).dropna(axis=1, how="all")
    headings = {heading: heading.strip().upper() for heading in table.columns}
    found = {name: _PAIR.fullmatch(text) for name, text in headings.items()}
    pairs = {name: pair[1] + pair[2] for name, pair in found.items() if pair and CURRENCIES.intersection(pair.groups())}
    codes = {name: text for name, text in headings.items() if re.fullmatch("[A-Z]{3}", text)}
    if not pairs and CURRENCIES.intersection(codes.values()):
        _refuse_other_base(table[list(codes)].rename(columns=codes), path)
        pairs = {name: f"EUR{code}" for name, code in codes.items()}
    if not pairs:
        raise InputError(
            f"{path} names no pair of currencies, only {listed(list(table.columns))}. Name each column like EURUSD, "
            "which is dollars for one euro."
        )
    table = table[list(pairs)].rename(columns=pairs)
    if table.columns.has_duplicates:
        raise InputError(f"{path} has two columns for {table.columns[table.columns.duplicated()][0]}. Remove one.")
    for pair, rates in table.items():
        if len(bad := rates[rates <= 0]):
            raise InputError(
                f"{path}: {pair} is {bad.iloc[0]:g} on {bad.index[0]:%Y-%m-%d}, which is no rate. "
                "Correct it, or leave the cell empty."
            )
    return table


def _refuse_other_base(table: pd.DataFrame, path: Path) -> None:
    """Refuse columns of bare currency codes that cannot be the ECB's, which gives units for one euro."""
    usual = table.median()
    odd = [code for code, (low, high) in _FOR_ONE_EURO.items() if code in table and not low < usual[code] < high]
    if "EUR" in table and not (table["EUR"].dropna() == 1).all():
        odd.insert(0, "EUR")
    if odd:
        raise InputError(
            f"{path}: its columns name single currencies, as in the ECB's file, but {usual[odd[0]]:.4g} {odd[0]} is "
            f"not what one euro buys. Name each column by its pair: {odd[0]}USD is dollars for one {odd[0]}."
        )

"""Where a study's prices come from, and how they are repaired."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, Field, field_validator, model_validator

from ssdfolio.schemas.currencies import currency_code
from ssdfolio.schemas.inputs import FeatureEntry, FeatureName
from ssdfolio.schemas.reading import ReadOptions

RepairName = Literal["listed-splits", "unit-slips", "spikes", "unlisted-splits"]
REPAIR_NAMES: tuple[RepairName, ...] = get_args(RepairName)


def ticker_and_day(entry: str) -> tuple[str, dt.date]:
    """The two parts of an entry such as "KO 2012-08-13"."""
    ticker, _, day = entry.strip().rpartition(" ")
    try:
        if ticker:
            return ticker.strip(), dt.date.fromisoformat(day)
    except ValueError:
        pass
    raise ValueError(f'"{entry}" is not a ticker and a day. Write it like "KO 2012-08-13"')


def exchange_and_day(entry: str) -> tuple[str | None, dt.date]:
    """The two parts of an entry of `closed_days`, such as "XSHG 2027-02-08". The exchange may be left out."""
    exchange, _, day = entry.strip().rpartition(" ")
    try:
        return exchange.strip() or None, dt.date.fromisoformat(day)
    except ValueError:
        raise ValueError(f'"{entry}" is not a day. Write it like 2027-02-08, or "XSHG 2027-02-08"') from None


def _checked_currency(text: str) -> str:
    if (code := currency_code(text)) is None:
        raise ValueError(f'"{text}" is not a currency. Write its three letters, like EUR')
    return code


def _checked_entry(entry: str) -> str:
    ticker_and_day(entry)
    return entry


def _checked_symbol(symbol: str) -> str:
    if not re.fullmatch(r"\^?[A-Za-z0-9][A-Za-z0-9.=&_-]{0,23}", symbol):
        raise ValueError(f"{symbol!r} is not a Yahoo symbol. Write each like KO, BRK-B, SAP.DE or ^DJI")
    return symbol


TickerDay = Annotated[str, AfterValidator(_checked_entry)]


class Source(ReadOptions):
    """Either `data` (files or folders) or `tickers` (Yahoo symbols)."""

    data: tuple[Path, ...] = Field((), description="Files or folders of prices or returns.")
    tickers: tuple[Annotated[str, AfterValidator(_checked_symbol)], ...] = Field(
        (), description="Yahoo symbols, in place of `data`."
    )
    benchmark: str | None = Field(
        None,
        description="The index. By default, the one ticker that starts with `^`; any other such ticker is left out. "
        '`"equal-weight"` is 1/n of the stocks that have a return in each row, unless a column has that name.',
    )
    exchange: str | None = Field(
        None,
        description="The trading calendar: an exchange_calendars code such as `XNYS` or `XETR`, or `24/5` for "
        "weekdays. By default, inferred from the dates.",
    )
    closed_days: tuple[str, ...] = Field(
        (),
        description="Days on which the exchange is closed though its calendar says open, such as `[2027-01-01]`. "
        '`"XSHG 2027-02-08"` closes another exchange that some of the stocks trade on.',
    )
    since: dt.date | None = Field(None, description="The first day of data to use, such as `2005-03-23`.")
    until: dt.date | None = Field(None, description="The last day of data to use.")
    splits: Path | None = Field(None, description="A file of `ticker,date,ratio`, a row for each split.")
    membership: Path | None = Field(None, description="A file of `ticker,start,end`, a row a membership period.")
    delistings: Path | None = Field(None, description="A file of `ticker,date,return`: what holders got at the end.")
    actions: Path | None = Field(
        None,
        description="A file of `date,action,ticker,new_ticker,ratio,cash`: renames, splits, spin-offs and mergers.",
    )
    securities: Path | None = Field(
        None,
        description="A file of `ticker` and any of `currency`, `exchange`, `isin`, `alias` and `cost_bps`. "
        "Other columns are groupings.",
    )
    currency: Annotated[str, AfterValidator(_checked_currency)] | None = Field(
        None, description="The currency of returns, results and accounts, such as `EUR`. By default, none is converted."
    )
    fx: Path | None = Field(
        None,
        description="The ECB's file of exchange rates, or a date and a column for each pair: `EURUSD` is dollars for "
        "one euro. A Yahoo study downloads its own by default.",
    )
    features: dict[FeatureName, FeatureEntry] = Field(
        default_factory=dict, description='Dated side data by name: `"FILE"`, or `{ path = "FILE", lag = 2 }`.'
    )

    repairs: tuple[RepairName, ...] = Field(
        REPAIR_NAMES, description="The repairs to make; `[]` makes none. `unit-slips` repairs pence among pounds."
    )
    real_moves: tuple[TickerDay, ...] = Field(
        (), description='Large moves that are never repaired or warned of, such as `["AAPL 2000-09-29"]`.'
    )
    force_splits: tuple[TickerDay, ...] = Field(
        (), description='Listed splits to apply whatever the prices show, such as `["KO 2012-08-13"]`.'
    )
    dividends: Literal["auto", "apply", "ignore"] = Field(
        "auto",
        description="Whether to add the dividends that the prices lack. `auto` adds them on clear evidence, `apply` on "
        "weak evidence too, and `ignore` never.",
    )
    mixed_currencies: bool = Field(
        False,
        description="With no `currency`, make stocks in several a warning, not an error. Orders are still refused.",
    )

    @property
    def origin(self) -> str:
        """Where the prices come from, for a message."""
        return ", ".join(str(path.resolve()) for path in self.data) or "Yahoo"

    @property
    def side_files(self) -> list[Path]:
        """The files that describe the prices."""
        paths = (self.splits, self.membership, self.delistings, self.actions, self.securities, self.fx)
        return [path for path in paths if path]

    @field_validator("closed_days", mode="before")
    @classmethod
    def _days_as_text(cls, given: Any) -> Any:
        entries = [str(entry) for entry in (given if isinstance(given, list | tuple) else [given])]
        return [f"{exchange or ''} {day}".strip() for exchange, day in map(exchange_and_day, entries)]

    @model_validator(mode="after")
    def _sound_source(self) -> Self:
        if self.since and self.until and self.since >= self.until:
            raise ValueError(f"since {self.since} is not before until {self.until}. Correct one of them")
        if self.fx and not self.currency:
            raise ValueError('fx needs the currency to convert into. Add it, as in currency = "EUR"')
        symbols = [symbol.upper() for symbol in self.tickers]
        if len(set(symbols)) < len(symbols):
            raise ValueError(f"tickers names {max(symbols, key=symbols.count)} twice. Remove the repeat")
        if self.tickers and self.benchmark:
            _checked_symbol(self.benchmark)
        if self.tickers and self.input not in (None, "prices"):
            raise ValueError(f"Yahoo gives prices, not {self.input}. Remove the key input")
        return self

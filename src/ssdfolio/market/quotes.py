"""What a source delivered, before any repair."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.reading import InputKind


@dataclass(frozen=True)
class Quotes:
    """Every frame has naive local dates, ascending and unique, and a float column a ticker. NaN is no quote.

    All but `values` hold only the tickers for which the source gave that field, and may be empty.
    """

    values: pd.DataFrame  # the adjusted close where there is one, else the close; or returns, as fractions
    kind: InputKind = "prices"
    adjusted: frozenset[str] = frozenset()  # tickers whose `values` the source calls adjusted
    raw_close: pd.DataFrame = field(default_factory=pd.DataFrame)  # given beside an adjusted close, or returns
    dividends: pd.DataFrame = field(default_factory=pd.DataFrame)  # cash a share on the ex-date, else NaN
    splits: pd.DataFrame = field(default_factory=pd.DataFrame)  # new shares for one old on its day, else NaN
    currencies: Mapping[str, str] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()
    log_returns: pd.DataFrame = field(default_factory=pd.DataFrame)  # of `values`, held steady between downloads
    indices: frozenset[str] = frozenset()  # tickers that the source says cannot be bought, such as CRSP's vwretd
    layouts: tuple[str, ...] = ()  # in words, for `check`: each kind of file, and which of its columns were used
    unpriced: frozenset[str] = frozenset()  # tickers with only an index, such as a total return, and no share price
    fx: pd.DataFrame = field(default_factory=pd.DataFrame)  # the source's own exchange rates, a column a pair

    def is_index(self, ticker: str) -> bool:
        return ticker.startswith("^") or ticker in self.indices

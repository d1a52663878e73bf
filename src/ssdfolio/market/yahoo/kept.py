"""The Yahoo histories under the home: a folder a ticker, with every reply and the history spliced from them."""

import datetime as dt
import gzip
import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ssdfolio.market.actions.reading import read_actions
from ssdfolio.market.benchmark import EQUAL_WEIGHT
from ssdfolio.market.disk import locked, replacing
from ssdfolio.market.fx import OLDEST_RATE
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.securities import read_securities
from ssdfolio.market.yahoo.download import EMPTY_PAUSES, Reply, Yahoo
from ssdfolio.market.yahoo.splice import Spliced, splice
from ssdfolio.schemas import parquet
from ssdfolio.schemas.currencies import currency_code, whole_currency
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.source import Source


def yahoo_quotes(source: Source, folder: Path) -> Quotes:
    """Download the study's index and stocks. A stock that Yahoo lacks is named and left out."""
    index = [source.benchmark] if source.benchmark and source.benchmark.casefold() != EQUAL_WEIGHT else []
    symbols = [*(symbol for symbol in source.tickers if symbol.upper() not in map(str.upper, index)), *index]
    symbols += _successors(symbols, source)
    with locked(folder):
        yahoo = Yahoo(folder / "cache")
        listings = _updated(yahoo, symbols, folder, source.since)
        pairs = _pairs(yahoo, listings, folder, source) if source.currency and not source.fx else []
    histories = {listing.symbol: listing.history for listing in listings if listing.history is not None}
    rates = {pair.symbol.removesuffix("=X"): pair.history["close"] for pair in pairs if pair.history is not None}
    lacking = [symbol for symbol in symbols if symbol not in histories]
    if source.benchmark in lacking or not histories.keys() - set(index):
        raise InputError(f"Yahoo has no prices for {listed(lacking)}. Check the symbols, and the study key since.")

    def table(column: str) -> pd.DataFrame:
        return pd.concat({symbol: history[column] for symbol, history in histories.items()}, axis=1, sort=True)

    values = table("adjusted").dropna(how="all")
    return Quotes(
        values=values,
        adjusted=frozenset(histories),
        raw_close=table("close").reindex(values.index),
        dividends=table("dividend"),
        splits=table("split"),
        currencies={listing.symbol: listing.currency for listing in listings if listing.currency},
        findings=tuple(finding for listing in (*listings, *pairs) for finding in listing.findings),
        log_returns=table("log_return").reindex(values.index),
        fx=pd.concat(rates, axis=1, sort=True) if rates else pd.DataFrame(),
    )


def _successors(symbols: Sequence[str], source: Source) -> list[str]:
    """Return the new names of the stocks, and the stocks that their holders get in a spin-off or a merger."""
    actions = read_actions(source.actions, source) if source.actions else ()
    former: set[str] = set()
    for action in reversed(actions):
        if action.kind == "rename" and action.new_ticker in {*symbols, *former}:
            former.add(action.ticker)
    successors: list[str] = []
    for action in actions:
        known = {*symbols, *former, *successors}
        has_begun = action.date <= dt.date.today() + dt.timedelta(days=1)
        if has_begun and action.ticker in known and action.new_ticker and action.new_ticker not in known:
            successors.append(action.new_ticker)
    return successors


def _updated(yahoo: Yahoo, symbols: Sequence[str], folder: Path, since: dt.date | None) -> list["_Listing"]:
    listings = {symbol: _Listing(symbol, folder / _folder_name(symbol)) for symbol in symbols}
    for symbol, reply in yahoo.download_all(symbols, since):
        listings[symbol].update(reply, since)
    return list(listings.values())


def _pairs(yahoo: Yahoo, listings: Iterable["_Listing"], folder: Path, source: Source) -> list["_Listing"]:
    """Download a pair from each currency into the study's. Where Yahoo lacks one, its inverse serves as well."""
    stated = read_securities(source.securities, source).currencies.values() if source.securities else ()
    units = [*stated, *(currency_code(listing.currency or "") for listing in listings)]
    own = whole_currency(source.currency or "")
    foreign = sorted({whole_currency(unit) for unit in units if unit} - {own})
    since = source.since and source.since - OLDEST_RATE
    direct = _updated(yahoo, [f"{currency}{own}=X" for currency in foreign], folder, since)
    lacking = [currency for currency, pair in zip(foreign, direct, strict=True) if pair.history is None]
    inverse = _updated(yahoo, [f"{own}{currency}=X" for currency in lacking], folder, since)
    return [pair for pair in direct if pair.history is not None] + inverse


def _folder_name(symbol: str) -> str:
    """Readable, but never the ticker itself, which a file system might take for something else."""
    symbol = symbol.upper()
    return f"{re.sub('[^A-Z0-9]', '_', symbol)}-{hashlib.sha256(symbol.encode()).hexdigest()[:8]}"


@dataclass
class _Listing:
    symbol: str
    folder: Path
    history: pd.DataFrame | None = None
    currency: str | None = None
    findings: list[Finding] = field(default_factory=list)

    @property
    def path(self) -> Path:
        return self.folder / "history.parquet"

    def update(self, reply: Reply | None, since: dt.date | None) -> None:
        self._load()
        if reply is not None:
            self._keep(reply.body)
        if reply is None or (bars := self._usable(reply.bars))["adjusted"].isna().all():
            self._report_absence(f"Yahoo gave no prices for it in {len(EMPTY_PAUSES) + 1} tries")
        elif self.history is not None and not (bars["adjusted"] * self.history["adjusted"]).notna().any():
            self._report_absence(
                "Yahoo's prices share no day with the kept ones, and may be another company's "
                f"(to take them, delete {self.path})"
            )
        else:
            spliced = splice(self.history, bars)
            self._report_changes(spliced, since)
            self.history, self.currency = spliced.history, reply.currency
            self._save(spliced.history)

    def _warn(self, check: str, message: str, day: pd.Timestamp | None = None) -> None:
        self.findings.append(Finding("warning", check, message, self.symbol, None if day is None else day.date()))

    def _usable(self, bars: pd.DataFrame) -> pd.DataFrame:
        """Zero stands for no event, and Yahoo lets negative and infinite prices through."""
        usable = bars.where(np.isfinite(bars) & (bars > 0))
        if len(bad := bars.index[usable["adjusted"].isna() & bars[["adjusted", "close"]].notna().any(axis=1)]):
            message = f"days with no usable adjusted close were left empty: {len(bad)}, of which this is the first."
            self._warn("yahoo-bad-price", message, bad[0])
        return usable

    def _report_absence(self, cause: str) -> None:
        if self.history is None:
            self._warn("yahoo-missing", f"{cause}, so it is left out. It may be delisted, renamed or misspelled.")
        else:
            last = self.history["adjusted"].last_valid_index()
            self._warn(
                "yahoo-missing", f"{cause}. The history kept from earlier downloads is used; it ends here.", last
            )

    def _report_changes(self, spliced: Spliced, since: dt.date | None) -> None:
        if len(revised := np.expm1(spliced.revised)):
            before, after = revised.iloc[0]
            others = listed([f"{day:%Y-%m-%d}" for day in revised.index[1:]])
            message = f"Yahoo revised this day's return from {before:+.2%} to {after:+.2%}"
            message += f", and also those of {others}." if others else "."
            self._warn("yahoo-revision", f"{message} The new figures are used.", revised.index[0])
        if len(days := spliced.withdrawn[spliced.withdrawn >= pd.Timestamp(since or dt.date.min)]):
            message = f"days that Yahoo no longer serves keep their earlier price: {len(days)}, from this one."
            self.findings.append(Finding("note", "yahoo-withdrawn", message, self.symbol, days[0].date()))

    def _keep(self, body: bytes) -> None:
        name = f"{dt.datetime.now(dt.UTC):%Y-%m-%d}-{hashlib.sha256(body).hexdigest()[:12]}.json.gz"
        with replacing(self.folder / "replies" / name) as file:
            file.write(gzip.compress(body, compresslevel=6))

    def _load(self) -> None:
        if not self.path.exists():
            return
        try:
            with pq.ParquetFile(self.path, page_checksum_verification=True) as file:
                table = file.read()
            about = table.schema.metadata or {}
            parquet.refuse_newer(int(about[b"format"]), self.path)
            history = table.select(parquet.YAHOO_HISTORY.names).to_pandas(date_as_object=False).set_index("date")
        except (InputError, PermissionError):
            raise
        except (pa.ArrowException, OSError, ValueError, KeyError):
            damaged = self.path.replace(self.path.with_suffix(".damaged"))
            self._warn("yahoo-damaged", f"the kept history was damaged, and starts afresh. It was moved to {damaged}.")
            return
        self.history = history.set_axis(history.index.as_unit("us"))
        self.currency = about.get(b"currency", b"").decode() or None

    def _save(self, history: pd.DataFrame) -> None:
        about = {"format": str(parquet.FORMAT), "ticker": self.symbol, "currency": self.currency or ""}
        table = pa.Table.from_pandas(history.reset_index(), parquet.YAHOO_HISTORY, preserve_index=False)
        with replacing(self.path) as file:
            pq.write_table(table.replace_schema_metadata(about), file, **parquet.WRITING)

"""Immutable Parquet data sets, each in a folder named by a hash of its content.

Files are replaced whole and the manifest comes last, so a data set either reads back exactly or counts as absent.
"""

import datetime as dt
import hashlib
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from ssdfolio.market.actions.table import Actions
from ssdfolio.market.disk import locked, replacing
from ssdfolio.market.market import Market
from ssdfolio.market.securities import Securities
from ssdfolio.schemas import parquet
from ssdfolio.schemas.errors import InputError, OperationalError

_DIGITS = 16
_GROUP_ROWS = 1_000_000  # tables are written and read in groups of whole tickers, which bounds the extra memory


@dataclass(frozen=True)
class _Details:
    """What format 2 adds to the manifest. A study that needs none of it stays in format 1, and keeps its versions."""

    actions: Actions
    securities: Securities
    currency: str | None
    closed_days: tuple[str, ...]
    unpriced: tuple[str, ...]
    features: tuple[str, ...]  # their names, in the order of their files


_DETAILS = TypeAdapter(_Details)


def folder_of(version: str, home: Path) -> Path:
    if not re.fullmatch(f"[0-9a-f]{{{_DIGITS}}}", version):
        raise InputError(f'"{version}" is not a data version. Take one from `ssdfolio results STUDY runs`.')
    return home / "datasets" / version


def write(market: Market, home: Path) -> str:
    """Store `market`, unless it is there already and sound, and return its version."""
    version = version_of(market)
    folder = folder_of(version, home)
    with locked(folder.parent):
        try:
            read(version, home)
        except OperationalError:
            _write_files(market, folder)
    return version


def read(version: str, home: Path) -> Market:
    """Return the data set, checked against its version. OperationalError if it is absent or damaged."""
    folder = folder_of(version, home)
    try:
        market = _read_files(folder)
        if version_of(market) == version:
            return market
        cause = "its content no longer matches its version"
    except InputError:
        raise
    except (OSError, pa.ArrowException, ValueError, LookupError, TypeError) as error:
        cause = "a file is missing" if isinstance(error, FileNotFoundError) else "a file cannot be read"
    raise OperationalError(
        f"The data set in {folder} is damaged: {cause}. Run the study again on the same prices, which rewrites it, "
        "or restore the folder from a backup."
    )


def outline(version: str, home: Path) -> tuple[str | None, dt.date]:
    """Return a data set's exchange and last date, without reading or checking its numbers."""
    folder = folder_of(version, home)
    try:
        with pq.ParquetFile(folder / "log_returns.parquet") as file:
            last = file.read_row_group(0, ["date"])["date"][-1].as_py()
        return json.loads((folder / "manifest.json").read_bytes())["exchange"], last
    except (OSError, pa.ArrowException, ValueError, LookupError):
        raise OperationalError(f"The data set in {folder} is damaged. Run the study again.") from None


def _details(market: Market) -> bytes | None:
    """Return the content of details.json, or None if format 1 serves."""
    has_actions = market.actions.of_kind("rename", "spin-off", "merger")
    if not (
        has_actions or market.securities.tickers or market.declared_currency or market.closed_days or market.features
    ):
        return None
    details = _Details(
        market.actions,
        market.securities,
        market.declared_currency,
        market.closed_days,
        tuple(sorted(market.unpriced)),
        tuple(market.features),
    )
    return _DETAILS.dump_json(details, indent=2)


def _detail_tables(market: Market) -> dict[str, pd.DataFrame]:
    """Return the tables that format 2 adds, by the names of their files."""
    features = {f"feature_{number}": table for number, table in enumerate(market.features.values(), 1)}
    return {"fx": market.fx, "status": pd.DataFrame() if market.status is None else market.status, **features}


def _manifest(market: Market) -> parquet.Manifest:
    return parquet.Manifest(
        format=parquet.FORMAT_WITH_DETAILS if _details(market) else parquet.FORMAT,
        benchmark=str(market.benchmark.name),
        exchange=market.exchange,
        currencies=dict(market.currencies),
        mixed_currencies=market.mixed_currencies,
        has_membership=market.membership is not None,
        findings=market.findings,
    )


def version_of(market: Market) -> str:
    """Return a hash of the numbers and not of the files, whose bytes change with pyarrow's release."""
    digest = hashlib.sha256(json.dumps(_manifest(market).model_dump(mode="json"), sort_keys=True).encode())
    frames = [market.returns, market.benchmark.to_frame(), market.prices, market.raw_close]
    if details := _details(market):
        digest.update(json.dumps(json.loads(details)).encode())
        frames += _detail_tables(market).values()
    for frame in frames:
        frame = pd.DataFrame() if frame.empty else frame
        digest.update(json.dumps([len(frame), *map(str, frame.columns)]).encode())
        digest.update(_days(frame.index).astype("<i8").tobytes())
        for column in frame.to_numpy(dtype=float).T:
            digest.update(np.where(np.isnan(column), np.nan, column).astype("<f8").tobytes())  # one kind of NaN
    if market.membership is not None:
        digest.update(json.dumps(_membership_table(market.membership).to_pydict(), default=str).encode())
    return digest.hexdigest()[:_DIGITS]


def _days(dates: pd.Index | pd.Series) -> np.ndarray:
    return np.asarray(pd.DatetimeIndex(dates), dtype="datetime64[D]")


def _membership_table(periods: pd.DataFrame) -> pa.Table:
    return pa.table(
        [list(periods["ticker"]), _days(periods["start"]), _days(periods["end"])], schema=parquet.MEMBERSHIP
    )


def _write_files(market: Market, folder: Path) -> None:
    _write_long(folder / "log_returns.parquet", parquet.LOG_RETURNS, market.returns, market.benchmark.to_frame())
    _write_long(folder / "prices.parquet", parquet.PRICES, market.prices)
    _write_long(folder / "raw_close.parquet", parquet.PRICES, market.raw_close)
    if market.membership is not None:
        with replacing(folder / "membership.parquet") as file:
            pq.write_table(_membership_table(market.membership), file, **parquet.WRITING)
    if details := _details(market):
        for name, table in _detail_tables(market).items():
            _write_long(folder / f"{name}.parquet", parquet.VALUES, table)
        with replacing(folder / "details.json") as file:
            file.write(details)
    with replacing(folder / "manifest.json") as file:
        file.write(_manifest(market).model_dump_json(indent=2).encode())


def _read_files(folder: Path) -> Market:
    text = (folder / "manifest.json").read_bytes()
    parquet.refuse_newer(json.loads(text)["format"], folder, parquet.FORMAT_WITH_DETAILS)
    manifest = parquet.Manifest.model_validate_json(text)
    returns = _read_long(folder / "log_returns.parquet")
    membership = None
    if manifest.has_membership:
        with pq.ParquetFile(folder / "membership.parquet", page_checksum_verification=True) as file:
            membership = file.read().to_pandas().astype({"start": "datetime64[us]", "end": "datetime64[us]"})
    market = Market(
        returns=returns.iloc[:, :-1],
        benchmark=returns[manifest.benchmark],
        prices=_read_long(folder / "prices.parquet"),
        raw_close=_read_long(folder / "raw_close.parquet"),
        exchange=manifest.exchange,
        membership=membership,
        currencies=manifest.currencies,
        findings=manifest.findings,
        mixed_currencies=manifest.mixed_currencies,
    )
    return _with_details(market, folder) if manifest.format == parquet.FORMAT_WITH_DETAILS else market


def _with_details(market: Market, folder: Path) -> Market:
    details = _DETAILS.validate_json((folder / "details.json").read_bytes())
    status = _read_long(folder / "status.parquet")
    features = {
        name: _read_long(folder / f"feature_{number}.parquet") for number, name in enumerate(details.features, 1)
    }
    return replace(
        market,
        actions=details.actions,
        securities=details.securities,
        declared_currency=details.currency,
        fx=_read_long(folder / "fx.parquet"),
        closed_days=details.closed_days,
        status=None if status.empty else status.astype(np.int8),
        unpriced=frozenset(details.unpriced),
        features=features,
    )


def _write_long(path: Path, schema: pa.Schema, *frames: pd.DataFrame) -> None:
    """Write a row for every ticker and date, ticker by ticker, with null where there is no value."""
    with (
        replacing(path) as file,
        pq.ParquetWriter(file, schema, use_dictionary=["date", "ticker"], **parquet.WRITING) as writer,
    ):
        for frame in (frame for frame in frames if not frame.empty):
            days, step = _days(frame.index), max(_GROUP_ROWS // len(frame), 1)
            for first in range(0, frame.shape[1], step):
                block = frame.iloc[:, first : first + step]
                tickers = pa.array(map(str, block.columns)).take(np.arange(block.shape[1]).repeat(len(days)))
                values = pa.array(block.to_numpy(dtype=float).ravel(order="F"), from_pandas=True)
                table = pa.table([np.tile(days, block.shape[1]), tickers, values], schema=schema)
                writer.write_table(table, row_group_size=len(table))


def _read_long(path: Path) -> pd.DataFrame:
    with pq.ParquetFile(path, page_checksum_verification=True, read_dictionary=["ticker"]) as file:
        if not file.metadata.num_row_groups:
            return pd.DataFrame()
        values, tickers, filled = np.empty(file.metadata.num_rows), [], 0
        for number in range(file.metadata.num_row_groups):
            dates, names, numbers = file.read_row_group(number).columns
            tickers += names.unique().to_pylist()
            values[filled : filled + len(numbers)] = numbers.to_numpy()
            filled += len(numbers)
    matrix = values.reshape(len(tickers), -1).T
    index = pd.DatetimeIndex(dates[: len(matrix)].to_numpy(), name="date").as_unit("us")
    return pd.DataFrame(matrix, index, tickers, copy=False)

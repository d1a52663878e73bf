"""One ticker's daily bars from Yahoo, through yfinance."""

import datetime as dt
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any

import pandas as pd
from tenacity import Retrying, retry_if_exception_type, stop_after_attempt, wait_exponential

from ssdfolio.schemas.errors import OperationalError

ATTEMPTS = 5  # with waits of 2, 4, 8 and 16 seconds between them
EMPTY_PAUSES = (2, 8)  # seconds before asking again for the symbols that got no prices, as valid ones sometimes do
SETTLING = pd.Timedelta(hours=1)  # after the bell, for the closing auction and Yahoo's delayed feed
_COLUMNS = {"Adj Close": "adjusted", "Close": "close", "Dividends": "dividend", "Stock Splits": "split"}
_NO_SUCH_PRICES = (HTTPStatus.OK, HTTPStatus.BAD_REQUEST, HTTPStatus.NOT_FOUND, HTTPStatus.UNPROCESSABLE_ENTITY)
_ONE_AT_A_TIME = threading.Lock()  # yfinance keeps one session and one configuration for the whole process


@dataclass(frozen=True)
class Reply:
    bars: pd.DataFrame  # adjusted, close, dividend and split, on finished local days
    currency: str | None
    body: bytes  # as Yahoo sent it


class _TransientError(Exception):
    """A rate limit, a server error or a broken connection."""


class Yahoo:
    """A session that sees Yahoo's own replies: yfinance reports a server error in JSON as a delisting."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._chart: Any = None
        self._session = _new_session()
        self._get, self._session.get = self._session.get, self._watch

    def download_all(self, symbols: Sequence[str], since: dt.date | None) -> Iterator[tuple[str, Reply | None]]:
        """Yield each symbol once, as its reply arrives. Those with no prices share the pauses, and so come last."""
        for pause in (*EMPTY_PAUSES, None):
            empty = []
            for symbol in symbols:
                reply = self._download(symbol, since)
                if pause and (reply is None or not (reply.bars["adjusted"] > 0).any()):
                    empty.append(symbol)
                else:
                    yield symbol, reply
            if pause and (symbols := empty):
                _sleep(pause)

    def _download(self, symbol: str, since: dt.date | None) -> Reply | None:
        """Download `symbol`, or return None if Yahoo has no prices for it. OperationalError if it cannot be asked."""
        retrying = Retrying(
            retry=retry_if_exception_type(_TransientError),
            stop=stop_after_attempt(ATTEMPTS),
            wait=wait_exponential(multiplier=2),
            sleep=_sleep,
            reraise=True,
        )
        try:
            with _ONE_AT_A_TIME:
                return retrying(self._attempt, symbol, since)
        except _TransientError as error:
            raise OperationalError(
                f"Yahoo did not serve {symbol} in {ATTEMPTS} tries ({error}). "
                "Check the network, or run again later. What was downloaded is kept."
            ) from error

    def _watch(self, url: str, **arguments: Any) -> Any:
        response = self._get(url, **arguments)
        if "/finance/chart/" in url:
            self._chart = response
        return response

    def _attempt(self, symbol: str, since: dt.date | None) -> Reply | None:
        import yfinance
        from yfinance.exceptions import YFException, YFTickerMissingError

        yfinance.config.debug.hide_exceptions = False
        yfinance.set_tz_cache_location(str(self._cache))
        yfinance.data.YfData.cache_get.cache_clear()  # or a retry would be answered with the cached error
        self._chart = None
        span = {"start": since.isoformat()} if since else {"period": "max"}
        try:
            ticker = yfinance.Ticker(symbol, session=self._session)
            table = ticker.history(**span, auto_adjust=False, repair=False, timeout=30)
        except (YFException, OSError, ValueError, LookupError, TypeError) as error:
            status = self._chart.status_code if self._chart is not None else None
            if status == HTTPStatus.NOT_FOUND or (
                isinstance(error, YFTickerMissingError) and status in _NO_SUCH_PRICES
            ):
                return None
            # The error's own text may hold a proxy's address and password.
            cause = type(error).__name__ if status in (None, HTTPStatus.OK) else f"HTTP {status}"
            raise _TransientError(cause) from error
        about = ticker.get_history_metadata()
        bars = table[list(_COLUMNS)].rename(columns=_COLUMNS).astype(float)
        bars.index = pd.DatetimeIndex(bars.index, name="date").tz_localize(None).normalize().as_unit("us")
        return Reply(bars.sort_index().loc[: _last_finished_day(about)], about.get("currency"), self._chart.content)


def _last_finished_day(about: Mapping[str, Any]) -> pd.Timestamp:
    now = _now().tz_convert(about["exchangeTimezoneName"])
    bell = about.get("currentTradingPeriod", {}).get("regular", {}).get("end")
    closed = bell is not None and bell.date() == now.date() and now >= bell + SETTLING
    return pd.Timestamp(now.date()) - pd.Timedelta(days=0 if closed else 1)


def _new_session() -> Any:
    from yfinance.data import new_session

    return new_session()


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def _sleep(seconds: float) -> None:
    time.sleep(seconds)

"""What a ticker's suffix, or its currency, says about where it trades."""

from collections.abc import Mapping

# Each exchange's currency and Yahoo's suffixes. The first exchange of a currency stands in where only that is known:
# Xetra closes on every holiday of Euronext's.
_VENUES = """
    XNYS USD; XETR EUR DE; XFRA EUR F; XPAR EUR PA; XAMS EUR AS; XBRU EUR BR; XLIS EUR LS; XMIL EUR MI; XMAD EUR MC;
    XWBO EUR VI; XHEL EUR HE; XDUB EUR IR; ASEX EUR AT; XLON GBP L; XSWX CHF SW; XSTO SEK ST; XOSL NOK OL;
    XCSE DKK CO; XWAR PLN WA; XPRA CZK PR; XBUD HUF BD; XIST TRY IS; XTAE ILS TA; XSAU SAR SR; XJSE ZAR JO;
    XTSE CAD TO; XMEX MXN MX; BVMF BRL SA; XTKS JPY T; XHKG HKD HK; XSHG CNY SS SH SZ; XKRX KRW KS KQ; XTAI TWD TW;
    XBOM INR BO NS; XSES SGD SI; XKLS MYR KL; XBKK THB BK; XIDX IDR JK; XASX AUD AX; XNZE NZD NZ
"""
_ROWS = [row.split() for row in _VENUES.split(";")]
_CURRENCY_OF = {exchange: currency for exchange, currency, *_ in _ROWS}
CURRENCIES = frozenset(_CURRENCY_OF.values())
_MAIN_EXCHANGE = {currency: exchange for exchange, currency, *_ in reversed(_ROWS)}
_MAIN_EXCHANGE |= {"GBp": "XLON", "ZAc": "XJSE", "ILA": "XTAE"}
_BY_SUFFIX = {suffix: exchange for exchange, _, *suffixes in _ROWS for suffix in suffixes}
_QUOTE_IN_MINOR_UNITS = ("XLON", "XJSE", "XTAE")


def exchange_by_suffix(ticker: str) -> str | None:
    stem, _, suffix = str(ticker).rpartition(".")
    return _BY_SUFFIX.get(suffix.upper()) if stem else None


def currency_of_exchange(exchange: str | None) -> str | None:
    return _CURRENCY_OF.get(exchange or "")


def implied_currency(ticker: str, exchanges: Mapping[str, str]) -> str | None:
    """Return the whole currency of the ticker's stated exchange, or of the one that its suffix names."""
    return currency_of_exchange(exchange_of(ticker, exchanges, {}))


def may_be_in_minor_units(ticker: str, exchanges: Mapping[str, str]) -> bool:
    """Return whether the ticker's exchange quotes in pence or the like, which only some vendors convert."""
    return exchange_of(ticker, exchanges, {}) in _QUOTE_IN_MINOR_UNITS


def unit_of(
    ticker: str, currencies: Mapping[str, str], exchanges: Mapping[str, str], declared: str | None
) -> str | None:
    """Return the stated unit of a ticker's prices. In a study that declares its currency, it is implied or that one."""
    return currencies.get(ticker) or (declared and (implied_currency(ticker, exchanges) or declared))


def exchange_of(ticker: str, exchanges: Mapping[str, str], currencies: Mapping[str, str]) -> str | None:
    """Return the stated exchange, or else that of the suffix, or else the main one of the ticker's currency."""
    return exchanges.get(ticker) or exchange_by_suffix(ticker) or _MAIN_EXCHANGE.get(currencies.get(ticker, ""))

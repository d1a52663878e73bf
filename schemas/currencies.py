"""Currency codes, and the minor units that some exchanges quote in."""

import re

MINOR_UNITS = {"GBp": "GBP", "ZAc": "ZAR", "ILA": "ILS", "USc": "USD", "EUc": "EUR"}  # each is a hundredth
_OTHER_SPELLINGS = {"GBX": "GBp", "ZAC": "ZAc", "ZAX": "ZAc", "ILs": "ILA", "USX": "USc", "USd": "USc", "RMB": "CNY"}
DECLARE_ONE = (
    "Set currency to the one that you count in and fx to a file of exchange rates, and give each stock's currency in "
    "a securities file."
)


def currency_code(text: str) -> str | None:
    """Return a code in its usual spelling, or None if `text` is no code. Case tells GBp, pence, from GBP."""
    text = text.strip()
    if text in MINOR_UNITS:
        return text
    if not re.fullmatch("[A-Za-z]{3}", text):
        return None
    return _OTHER_SPELLINGS.get(text) or _OTHER_SPELLINGS.get(text.upper(), text.upper())


def whole_currency(unit: str) -> str:
    """Return the currency that a unit belongs to: GBP for GBp, and for GBP."""
    return MINOR_UNITS.get(unit, unit)


def unit_size(unit: str) -> float:
    """Return what one `unit` is worth in its whole currency."""
    return 0.01 if unit in MINOR_UNITS else 1.0

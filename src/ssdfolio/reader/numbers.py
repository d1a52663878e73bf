"""Numbers, with any usual decimal mark, thousands mark, currency or null word."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Mask, Vector
from ssdfolio.reader import words
from ssdfolio.reader.sheet import Cells, Sheet, first, mask, matches, trimmed
from ssdfolio.schemas.reading import ReadOptions, option

GUARDED = (r"""^="(.*)"$|^'(.+)""", r"\1\2")  # how a cell is kept from a spreadsheet's conversions, and the undoing

_CODES = "USD EUR GBP GBp CHF JPY CAD AUD NZD HKD SGD CNY INR KRW TWD SEK NOK DKK PLN CZK HUF BRL MXN ZAR TRY ILS"
_SIGNS = """
    $=USD US$=USD C$=CAD CA$=CAD A$=AUD AU$=AUD HK$=HKD NZ$=NZD S$=SGD NT$=TWD MX$=MXN R$=BRL €=EUR £=GBP p=GBp GBX=GBp
    ₹=INR Rs.=INR ₩=KRW 원=KRW ₺=TRY ₽=RUB ₪=ILS ฿=THB zł=PLN Fr.=CHF Kč=CZK Ft=HUF 円=JPY ¥=JPY ￥=JPY 元= kr= kr.=
"""  # a crown or a yuan could be any of several
_CURRENCIES = {code: code for code in _CODES.split()} | dict(entry.split("=") for entry in _SIGNS.split())
_CURRENCY = "|".join(map(re.escape, sorted(_CURRENCIES, key=len, reverse=True)))
_SPACES = " \u00a0\u202f\u2009"
_GROUPING = f"{_SPACES}'’"
_EXPONENT = r"[eE][-+]?\d+"
_SCIENTIFIC = rf"^[-+]?\d+(\.\d+)?{_EXPONENT}$"  # has a decimal point whatever the rest of the file has
_EITHER_WAY = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_DRESSED = r"^\D{0,4}[\d., ]*\d[.,]\d+\D{0,4}$"  # a number in a dress not known here, which must not pass for a word
_USUAL_NULLS = pa.array(["", "NA", "#N/A", "null"])
_SAMPLE = 200


def _pattern(decimal: str, thousands: str) -> str:
    mark = f"[{thousands}{_GROUPING}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({mark}\d{{3}})+|[1-9]\d?({mark}\d\d)+{mark}\d{{3}})"  # the last is Indian
    return rf"^[-+]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)({_EXPONENT})?$|{_SCIENTIFIC}|^(?i:[-+]?inf(inity)?)$"


_THOUSANDS = {".": ",", ",": "."}
_PATTERNS = {decimal: _pattern(decimal, thousands) for decimal, thousands in _THOUSANDS.items()}
_NUMBER_LIKE = re.compile(
    rf"[-+−(]?({_CURRENCY})?\s?[-+−]?[.,]?\d[\d.,{_GROUPING}]*({_EXPONENT})?\s?({_CURRENCY}|%)?\)?"
)


@dataclass(frozen=True)
class Numbers:
    """One column. Cells with a percent sign are already divided by 100."""

    values: Vector
    percent: bool = False
    currencies: Cells | None = None  # the sign or code in each cell, if any cell has one


def is_number(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def is_typed(cells: Cells) -> bool:
    return not pa.types.is_string(cells.type)


def filled(cells: Cells) -> Mask:
    """Return which cells hold something other than a null word."""
    if is_typed(cells):
        return ~mask(pc.is_null(cells, nan_is_null=True))
    return ~mask(pc.is_in(pc.utf8_lower(trimmed(cells)), pa.array(words.NULLS)))


def holds_text(cells: Cells) -> bool:
    """Return whether the column is one of words: it has some, and no number."""
    if is_typed(cells) or any(map(is_number, trimmed(cells[:3]).to_pylist())):
        return False
    bare = _bare(trimmed(cells))
    return bool(filled(cells).any()) and not matches(bare, "|".join((*_PATTERNS.values(), _DRESSED))).any()


def is_currency(cell: str) -> bool:
    return cell in _CURRENCIES


def code_of_sign(sign: str) -> str:
    return _CURRENCIES.get(sign, sign)


def decimal_mark(table: Sheet, columns: Sequence[int], options: ReadOptions) -> str:
    """Return the mark that the table's numbers prove, these columns first. If they prove none, the option decides."""
    texts = [column for column in columns if not is_typed(table.columns[column])]
    others = sorted({column for column, cells in enumerate(table.columns) if not is_typed(cells)} - set(texts))
    for some, stop in ((texts, _SAMPLE), (texts, None), (others if texts else [], _SAMPLE)):
        for column in some:
            bare = _bare(trimmed(table.columns[column][:stop]))
            point, comma = matches(bare, _PATTERNS["."]), matches(bare, _PATTERNS[","])
            if (point != comma).any():
                return "." if (point & ~comma).sum() >= (comma & ~point).sum() else ","
    if options.decimal:
        return options.decimal
    for column in texts:
        bare = _bare(table.text(column))
        # Those who write these signs first also write a decimal point.
        ambiguous = matches(bare, _EITHER_WAY) & ~matches(table.text(column), r"^[$£¥￥₩₹]\d+,")
        # Between commas 1.234 has three decimals, unless the column also has the likes of 987.
        if table.separator == "," and not matches(bare, r",|^\d{3}$").any():
            continue
        table.refuse(
            ambiguous, column, f'may have a decimal or a thousands mark. Set {option("decimal")} to "." or ",".'
        )
    return "."


def read_numbers(table: Sheet, column: int, decimal: str, what: str) -> Numbers:
    """Return the column as floats, exactly as Python would parse them. `what` ends the message about a bad cell."""
    cells = table.columns[column]
    if is_typed(cells):
        return Numbers(np.asarray(cells.cast(pa.float64(), safe=False), dtype=np.float64))
    if (plain := _plain(cells, decimal)) is not None:
        return Numbers(plain)
    text, present = table.text(column), filled(cells)
    bare = _bare(text)
    present &= ~matches(bare, "^[-–—]$")  # an accountant's "$ -"
    if (bad := present & ~matches(bare, _PATTERNS[decimal])).any():
        row = first(bad)
        if re.search(_PATTERNS[_THOUSANDS[decimal]], bare[row].as_py(), re.ASCII):
            raise table.fault(row, column, f'does not fit the decimal mark "{decimal}" of the rest. Use one mark.')
        raise table.fault(row, column, f"is not {what}")
    digits = pc.replace_substring_regex(bare, f"[{_THOUSANDS[decimal]}{_GROUPING}]", "")
    if decimal == ",":
        digits = pc.if_else(pc.match_substring_regex(bare, _SCIENTIFIC), bare, pc.replace_substring(digits, ",", "."))
    values = np.asarray(pc.if_else(present, digits, None).cast(pa.float64()), dtype=np.float64)
    percent = present & mask(pc.match_substring(text, "%"))
    if percent.any():
        table.refuse(present & ~percent & (values != 0), column, "lacks the % sign of its column. Add it.")
        return Numbers(values / 100, percent=True)
    signs = pc.struct_field(pc.extract_regex(pc.if_else(present, text, None), f"(?P<sign>{_CURRENCY})"), "sign")
    return Numbers(values, currencies=signs if signs.null_count < len(signs) else None)


def _plain(cells: Cells, decimal: str) -> Vector | None:
    """Parse plain numbers quickly, as nearly every file allows. Return None if any cell is not plain."""
    present = pc.if_else(pc.is_in(cells, _USUAL_NULLS), None, cells)
    if decimal == ",":
        if mask(pc.match_substring(present, ".")).any():
            return None
        present = pc.replace_substring(present, ",", ".")
    try:
        present[:_SAMPLE].cast(pa.float64())  # a cast that fails is slow, so fail early
        return np.asarray(present.cast(pa.float64()), dtype=np.float64)
    except pa.ArrowInvalid:
        return None


def _bare(text: Cells) -> Cells:
    """Return the cells without currency and percent signs, and with a plain minus."""
    if not matches(text, r"[^-+\d.,]|\d-$").any():
        return text
    wide = matches(text, "^[０-９．，－]+$")  # only these: normalising would turn a footnote's ¹ into a digit
    if wide.any():
        text = pc.if_else(wide, pc.utf8_normalize(text, "NFKC"), text)
    space = f"[{_SPACES}]*"
    for pattern, replacement in (
        GUARDED,
        ("^[−–](.)", r"-\1"),
        (rf"^([-+(]?)(?:{_CURRENCY}){space}(.)", r"\1\2"),
        (rf"(\d|\)){space}(?:{_CURRENCY}|%)(\)?)$", r"\1\2"),
        (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    ):
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text

"""Dates in any usual spelling, as the local day of trading."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Mask
from ssdfolio.reader import numbers, words
from ssdfolio.reader.days import SATURDAY, Days, Refuse, evenings_before, in_zone, is_evenly_spaced, weekdays
from ssdfolio.reader.sheet import Cells, Integers, Sheet, distinct, first, mask, matches
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions, option

NO_DAY = np.datetime64("NaT", "D")
FIRST_YEAR, LAST_YEAR = 1800, 2200
_NOT_A_DATE = "is not a date. Write it like 2024-01-31."

_NAME = "[a-zà-ÿ]{3,10}"
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|mittwoch|[a-z]+(?:tag|dag|di|dì)"
    r"|lunes|martes|miércoles|jueves|viernes|[a-zç]+-feira)\.?,? "
)
_GAP = r"(?:st|nd|rd|th|er)?(?: de |[-–/._,年月년월 ]+)"
_TIME = (
    r"(?:t|,? +|:)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?P<half>[ap]m)?"
    r" ?(?P<zone>[a-z]{0,5} ?(?:[-+]\d\d?(?::?\d\d)?)?)(?: ?[\[(]?[a-z][a-z_/ ]+[\])]?)?"
)
_DATE = (
    rf"^(?:{_WEEKDAY})?(?P<a>\d{{1,4}}|{_NAME}){_GAP}(?P<b>\d\d?|{_NAME}){_GAP}'?(?P<c>\d{{1,4}})[.日일]?(?:{_TIME})?$"
)
# Each of these rewrites a spelling into one that _DATE knows.
_RESPELLINGS = (
    numbers.GUARDED,
    ("[\u00a0\u202f ]+", " "),
    (r" ?\(.\)$", ""),  # a weekday in one character
    (r"^(\d{4}-\d\d-\d\d)(?:z|[-+]\d\d:\d\d)$", r"\1"),  # XML
    (r"^(\d{8}t\d\d)(\d\d)\d\d", r"\1:\2"),
    (r"^(\d\d?)([a-z]{3})(\d\d|\d{4})($|:)", r"\1-\2-\3\4"),  # SAS and Stata
    (r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2"),  # Unix and Java
)
_COMPACT = (r"^((?:18|19|20)\d\d)(\d\d)(\d\d)(?:\.0)?($|[t ])", r"\1-\2-\3\4")
_MONTH_ALONE = (
    (r"^((?:18|19|20)\d\d)[-/m]?(0[1-9]|1[0-2])$", r"\1-\2-01"),
    (rf"^({_NAME}|\d\d?)[-/. ]+(\d{{4}})$", r"\2-\1-01"),
    (r"^((?:18|19|20)\d\d)$", r"\1-01-01"),
)
_SERIAL = r"^[2-7]\d{4}(\.\d+(e0)?)?$"  # 1954 to 2119 in a spreadsheet
_EPOCH = r"^(\d{9,10}|\d{12,13}|\d{15,16}|\d{18,19})(\.0+)?$"  # seconds to nanoseconds since 1970, from 1973 on


def is_date(cell: str) -> bool:
    """Return whether the cell is spelled like a date, and could be nothing else."""
    text = cell.lower()
    if not text or text.replace(".", "", 1).isdigit():  # nearly every cell of a wide file
        return False
    if len(text) == len("2024-01-31") and re.fullmatch(r"\d{4}-\d\d-\d\d", text):  # the quick way
        return True
    for pattern, replacement in _RESPELLINGS:
        text = re.sub(pattern, replacement, text)
    found = re.match(_DATE, text)
    if not found:
        return re.fullmatch(rf"\d{{4}}-\d\d|{_NAME}[- ]\d{{4}}", text) is not None and (
            text[0].isdigit() or words.fold(text[:-5]) in words.MONTHS
        )
    named = [part for part in (found["a"], found["b"]) if not part.isdigit()]
    return len(found["c"]) != 3 and len(named) < 2 and all(words.fold(name) in words.MONTHS for name in named)


def may_be_date(cell: str) -> bool:
    """Return whether the cell is a date, given that its column is called one."""
    return is_date(cell) or any(
        re.match(form, cell) for form in (_SERIAL, _EPOCH, r"(18|19|20)\d\d(\d\d){0,2}($|[T ])")
    )


def date_in(text: str, options: ReadOptions) -> dt.date | None:
    """Return the first date in a title, or None if it has none with just one reading."""
    found = re.search(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}|\b\d{8}\b|[A-Z][a-z]+ \d\d?,? \d{4}|\d\d?\.? \w+ \d{4}", text)
    if not found:
        return None
    line = np.ones(1, dtype=np.int64)
    try:
        days = read_dates(Sheet("", [pa.chunked_array([[found[0]]])], line, line, [""]), [0], options)
    except InputError:
        return None
    day: dt.date | None = days[0, 0].item()
    return day


def read_dates(
    table: Sheet, columns: Sequence[int], options: ReadOptions, *, months: Literal["first", "last"] | None = None
) -> Days:
    """Return the days of these columns, shape (columns, rows). NaT stands for a null cell, or for 2999 or 9999.

    With `months`, a month or year alone stands for the first or the last day of that month, or of January.
    """
    texts = [table.text(column) for column in columns]
    cells, codes = distinct(pa.chunked_array([chunk for text in texts for chunk in text.chunks], pa.string()))
    if (plain := _plain(cells)) is not None:
        return plain[codes].reshape(len(columns), len(table))

    def refuse(bad: Mask, problem: str) -> None:
        if bad.any():
            column, row = divmod(first(bad[codes]), len(table))
            raise table.fault(row, columns[column], problem)

    text = pc.utf8_lower(cells)
    present = numbers.filled(text) & ~matches(text, r"^[29]999\D?12\D?31|\D[29]999$")
    text = _respelled(text, (*_RESPELLINGS, _COMPACT))
    whole, text = text, _respelled(text, _MONTH_ALONE if months else ())
    parts = pc.extract_regex(_counts_as_text(table, text, refuse), _DATE)
    refuse(present & mask(pc.is_null(parts)), _NOT_A_DATE)
    spelling = _Spelling.of(parts, present)
    days = spelling.days(options, refuse)
    # One setting serves all files of a study, so a file that proves another order keeps its own.
    if options.date_order and (present & (days != spelling.read(options.date_order))).any():
        table.report("warning", "date-order", f"the dates cannot be {options.date_order}, and were read another way.")
    local = _local_days(table, days, parts, options, refuse)
    if months == "last":
        ends = (local.astype("datetime64[M]") + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
        local = np.where(mask(pc.equal(whole, text)), local, ends)
    return local[codes].reshape(len(columns), len(table))


def _respelled(text: Cells, rules: Sequence[tuple[str, str]]) -> Cells:
    for pattern, replacement in rules:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text


def _plain(cells: Cells) -> Days | None:
    """Parse ISO dates that are bare or at a local midnight, quickly. Return None if any cell is another kind."""
    if not matches(cells, r"^(19|20)\d\d-\d\d-\d\d([ T]00:00:00(\.0+)?([-+][\d:]+)?)?$").all():
        return None
    try:
        return np.asarray(pc.utf8_slice_codeunits(cells, 0, 10).cast(pa.date32()), dtype="datetime64[D]")
    except pa.ArrowInvalid:
        return None


def _counts_as_text(table: Sheet, text: Cells, refuse: Refuse) -> Cells:
    """Spell out the dates that are counts: a spreadsheet's days since 1900, or Unix time."""
    serial, epoch = matches(text, _SERIAL), matches(text, _EPOCH)
    if serial.any():
        counts = np.asarray(pc.if_else(serial, text, "0").cast(pa.float64()))
        days = np.datetime64("1899-12-30") + counts.astype("timedelta64[D]")
        weekend = serial & (weekdays(days) >= SATURDAY)
        # Counted from 1904 (old Macs), 1960 (SAS) or 1970 (R), a fifth or more of trading days land on weekends.
        # Dates far apart, such as the ends of months, prove nothing that way.
        if weekend.sum() > 0.1 * serial.sum() and np.ptp(counts[serial]) < 2 * serial.sum():
            refuse(weekend, "falls on a weekend as a spreadsheet's day number. Format the column as dates.")
        table.report("note", "serial-dates", f"the dates are a spreadsheet's day numbers, from {days[serial].min()}.")
        text = pc.if_else(serial, pa.array(days.astype(str)), text)
    if epoch.any():
        seconds = pc.replace_substring_regex(pc.if_else(epoch, text, "0"), r"^(\d{9,10})(\d{3})*(\.0+)?$", r"\1")
        times = np.asarray(seconds.cast(pa.int64())).astype("datetime64[s]")
        text = pc.if_else(epoch, pc.utf8_lower(pa.array(np.datetime_as_string(times, timezone="UTC"))), text)
    return text


def _part(parts: Cells, name: str) -> Cells:
    return pc.struct_field(parts, name).fill_null("")


def _integers(cells: Cells) -> Integers:
    """Return digits as their number and a month's name as its number; anything else as 0."""
    values, codes = distinct(cells)
    known = [int(value) if value.isdigit() else words.MONTHS.get(words.fold(value), 0) for value in values.to_pylist()]
    return np.array(known, dtype=np.int64)[codes]


@dataclass(frozen=True)
class _Spelling:
    """The three parts of each date as written, and what their form says of their order."""

    a: Integers
    b: Integers
    c: Integers
    present: Mask
    year_first: Mask  # 2024-01-31
    month_named: tuple[Mask, Mask]  # Jan 31 2024, and 31 Jan 2024
    short_year: Mask

    @classmethod
    def of(cls, parts: Cells, present: Mask) -> "_Spelling":
        a, b, c = (_part(parts, name) for name in "abc")
        year_first = matches(a, r"^\d{4}$")
        short_year = present & ~year_first & matches(c, r"^\d\d$")
        named = (matches(a, r"^\D"), matches(b, r"^\D"))
        return cls(_integers(a), _integers(b), _integers(c), present, year_first, named, short_year)

    def read(self, order: str) -> Days:
        """Return the days, where `order` settles those whose form does not; NaT where that gives no real date."""
        year_first = self.year_first | ((order == "year-first") & self.short_year & ~self.month_named[0])
        month_first = ~year_first & (self.month_named[0] | ((order == "month-first") & ~self.month_named[1]))
        year = np.where(year_first, self.a, self.c)
        month = np.where(month_first, self.a, self.b)
        day = np.where(year_first, self.c, np.where(month_first, self.b, self.a))
        latest = dt.date.today().year + 1  # prices lie in the past
        year = np.where(self.short_year, latest - (latest - year) % 100, year)
        start = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
        days = start.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
        real = (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == start)
        return np.where(self.present & real & (year >= FIRST_YEAR) & (year <= LAST_YEAR), days, NO_DAY)

    def days(self, options: ReadOptions, refuse: Refuse) -> Days:
        """Return the one reading that the dates allow, or that the option picks."""
        numeric = self.present & ~self.year_first & ~self.month_named[0] & ~self.month_named[1]
        orders = ["day-first", "month-first"]
        if (numeric & self.short_year).any() or (self.short_year.any() and options.date_order == "year-first"):
            orders.append("year-first")
        readings = {order: self.read(order) for order in orders}
        faults = {order: self.present & np.isnat(days) for order, days in readings.items()}
        possible = {order: days for order, days in readings.items() if not faults[order].any()}
        if not possible:
            refuse(np.logical_and.reduce(list(faults.values())), _NOT_A_DATE)
            best = min(faults, key=lambda order: faults[order].sum())
            refuse(faults[best], f"is not {best}, as the other dates are. Write them all like 2024-01-31.")
        self._refuse_half_converted(numeric, refuse)
        possible = {order: days for order, days in possible.items() if is_evenly_spaced(days)} or possible
        if options.date_order in possible:
            return possible[options.date_order]
        chosen, *others = possible.values()
        for other in others:
            refuse(
                self.present & (other != chosen),
                f"may be {' or '.join(possible)}, and no other date settles it. "
                f"Set {option('date_order')} to one of them.",
            )
        return chosen

    def _refuse_half_converted(self, numeric: Mask, refuse: Refuse) -> None:
        """Refuse a column in which only some dates were converted.

        A spreadsheet set to the other order converts days up to the 12th, swapped, and leaves the rest as text.
        """
        converted = self.present & self.year_first
        left = np.maximum(self.a, self.b)[numeric]
        if converted.sum() > 3 and numeric.any() and self.c[converted].max() <= 12 < left.min():
            refuse(
                numeric,
                "is spelled unlike the days up to the 12th, so a spreadsheet may have swapped day and month in those. "
                "Use the original export.",
            )


def _local_days(table: Sheet, days: Days, parts: Cells, options: ReadOptions, refuse: Refuse) -> Days:
    """Return the local day of each stamp.

    A stamp in local time keeps its date. One in UTC may be the evening before: Berlin's midnight is 23:00.
    """
    hour, half = _integers(_part(parts, "hour")), _part(parts, "half")
    hour = np.where(matches(half, "m"), hour % 12 + 12 * matches(half, "p"), hour)
    clock = 60 * hour + _integers(_part(parts, "minute"))
    if not clock.any():  # midnight is how a bare date is stored, in whatever zone
        return days
    zones, codes = distinct(_part(parts, "zone"))
    offsets = np.array([_offset(zone) for zone in zones.to_pylist()])[codes]
    if options.timezone:
        return in_zone(days, clock, offsets, options.timezone)
    day_before = evenings_before(days, clock, offsets, refuse)
    if day_before.any():
        table.report(
            "warning",
            "utc-dates",
            "times late on Sunday to Thursday were taken as UTC stamps of the next local day. "
            f"To overrule that, set {option('timezone')}.",
        )
    local: Days = days + day_before.astype("timedelta64[D]")
    return local


def _offset(zone: str) -> float:
    """Return minutes ahead of UTC; NaN where the stamp does not say."""
    if found := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return int(f"{found[1]}1") * (60 * int(found[2]) + int(found[3] or 0))
    return 0 if zone.strip() in ("z", "utc", "gmt") else np.nan

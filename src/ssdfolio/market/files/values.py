"""Whether the numbers of a file are what they are taken for: prices, or returns in which unit."""

import math

import numpy as np

from ssdfolio.arrays import Vector
from ssdfolio.market.files.vendors import Vendor
from ssdfolio.market.frequency import DAILY, Frequency
from ssdfolio.reader import words
from ssdfolio.reader.numbers import Numbers, decimal_mark, read_numbers
from ssdfolio.reader.sheet import Sheet
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions, option

# The median daily move of a Dow or DAX stock is 0.005 to 0.014, which is 0.5 to 1.4 in percent. Over a longer
# period these bounds grow with the square root of its length.
_SURELY_FRACTIONS = 0.05
_SURELY_PERCENT = 0.2
_NO_RETURN = 20  # a median move that is too large even in percent
_ENOUGH = 30  # values, for a share of them to tell anything
_FEW = 6  # for their median size to
_NEARLY_ALL = 0.9
_MOST_BAR_COLUMNS = 12
_SAMPLE = 5000  # values a column


def _sample(values: Vector) -> Vector:
    known: Vector = values[np.isfinite(values) & (values != 0)]
    return known[:: len(known) // _SAMPLE + 1]


def _scale(frequency: Frequency) -> float:
    return math.sqrt(DAILY.periods_per_year / frequency.periods_per_year)


def refuse_returns(table: Sheet, columns: dict[int, Numbers], frequency: Frequency, called_returns: bool) -> None:
    """Stop where numbers that are about to be read as prices look like returns."""
    samples = [_sample(numbers.values) for numbers in columns.values()]
    pooled = np.concatenate(samples)
    falls = pooled < 0
    both_ways = falls.sum() > 1 and 0.2 < falls.mean() < 0.8 and np.median(np.abs(pooled)) < _NO_RETURN
    if called_returns or both_ways or any(numbers.percent for numbers in columns.values()):
        raise InputError(
            f"{table.source}: the values look like returns, not prices. "
            f"Set {option('input')} to log-returns or simple-returns."
        )
    if all(_hovers_round_one(sample, _scale(frequency)) for sample in samples):
        raise InputError(
            f"{table.source}: the values hover round 1, like growth factors. Subtract 1 and set {option('input')} "
            "to simple-returns; if they are prices, set it to prices."
        )


def _hovers_round_one(values: Vector, scale: float) -> bool:
    """Growth factors cross 1 every other day; a price near 1 does so seldom."""
    if len(values) < _ENOUGH or np.median(np.abs(values - 1)) > _SURELY_FRACTIONS * scale:
        return False
    return bool(np.diff(values > 1).mean() > 0.35)


def refuse_bars(table: Sheet, columns: dict[int, Numbers]) -> None:
    """Stop where "tickers" are an open, high, low and close under names that are not known here."""
    if not 4 <= len(columns) <= _MOST_BAR_COLUMNS or len(table) < _ENOUGH:
        return
    block = np.column_stack([numbers.values[:_SAMPLE] for numbers in columns.values()])
    block = block[~np.isnan(block).any(axis=1)]
    never_below = (block[:, :, None] >= block[:, None, :]).all(axis=0)
    # Stocks can keep their ranks for years, but only a close often equals its high, and not always.
    ties = (block[:, :, None] == block[:, None, :]).sum(axis=0)
    touches = never_below & (ties >= max(2, len(block) / 100)) & (ties < len(block) / 2)
    if (touches.sum(axis=1) >= 2).any() and (touches.sum(axis=0) >= 2).any():
        raise InputError(
            f"{table.source}: the columns {listed([table.name(column) for column in columns])} move like one "
            f"ticker's open, high, low and close. Set {option('price_column')} to the close."
        )


def are_swapped(table: Sheet, adjusted: Vector, close: Vector, options: ReadOptions) -> bool:
    """Return whether the "adjusted" close is the one that traded. Adjusting takes old prices out of their range."""
    above = adjusted > close
    columns = [words.find(table.names, names) for names in (words.LOW, words.HIGH)]
    if not above.any() or (adjusted < close).any() or [len(found) for found in columns] != [1, 1]:
        return False
    try:
        decimal = decimal_mark(table, [found[0] for found in columns], options)
        low, high = (read_numbers(table, found[0], decimal, "a price.").values[above] for found in columns)
    except InputError:
        return False  # these columns have no other use
    within = [np.mean((low <= prices[above]) & (prices[above] <= high)) for prices in (adjusted, close)]
    return bool(within[0] > _NEARLY_ALL and within[0] - within[1] > 1 - _NEARLY_ALL)


def declared_divisor(
    table: Sheet, columns: dict[int, Numbers], options: ReadOptions, frequency: Frequency, vendor: Vendor
) -> float:
    """Return what turns a vendor's returns into fractions. Their size outranks the study, which outranks the vendor."""
    if options.input == "log-returns":
        message = f"{vendor.name} gives simple returns. Unless these were converted, remove {option('input')}."
        table.report("warning", "input", message)
    unit = options.return_unit or vendor.unit
    samples = {column: _sample(numbers.values) for column, numbers in columns.items() if not numbers.percent}
    _refuse_mixed(table, samples, _scale(frequency))
    if len(values := np.concatenate([[], *samples.values()])) >= _FEW:
        usual = float(np.median(np.abs(values)))
        size = usual / _scale(frequency)
        large = size > _SURELY_PERCENT and len(values) >= _ENOUGH  # a failing stock has a few such fractions
        proven = "percent" if large else "fraction" if size < _SURELY_FRACTIONS / 2 else unit
        if proven not in (unit, vendor.unit):
            table.report(
                "note", "return-unit", f"took the unit of the returns for {proven}: a usual one is {usual:.2g}."
            )
        unit = proven
    return 100 if unit == "percent" else 1


def _refuse_mixed(table: Sheet, samples: dict[int, Vector], scale: float) -> None:
    """Someone may have put other columns beside a vendor's. A bill's return is small, and never negative."""
    sizes = {}
    for column, values in samples.items():
        if len(values) >= _ENOUGH and values.min() > 0 and np.median(values) > scale:
            raise InputError(
                f"{table.source}, column {table.name(column)}: no value is negative, so these are not returns. "
                "Give a table of returns alone."
            )
        if len(values) >= _ENOUGH and np.mean(values < 0) > 0.2:
            sizes[float(np.median(np.abs(values))) / scale] = table.name(column)
    if sizes and min(sizes) < _SURELY_FRACTIONS / 2 and max(sizes) > _SURELY_PERCENT:
        raise InputError(
            f"{table.source}: {sizes[min(sizes)]} looks like fractions, and {sizes[max(sizes)]} like percent. "
            "Use one unit throughout."
        )


def return_divisor(table: Sheet, columns: dict[int, Numbers], options: ReadOptions, frequency: Frequency) -> float:
    """Return what turns the returns that bear no percent sign into fractions."""
    moves, scale = {}, _scale(frequency)
    for column, numbers in columns.items():
        values = _sample(numbers.values)
        if len(values) >= _ENOUGH and values.min() > 0 and np.median(values) > _SURELY_PERCENT:
            raise InputError(
                f"{table.source}, column {table.name(column)}: no value is negative, so these look like prices. "
                f"Set {option('input')} to prices, or give returns in every column."
            )
        if len(values) and not numbers.percent:
            moves[column] = float(np.median(np.abs(values)))
    if not moves:
        return 1
    least, most = min(moves, key=moves.__getitem__), max(moves, key=moves.__getitem__)
    if options.return_unit == "fraction" and np.median(list(moves.values())) > _SURELY_PERCENT * scale:
        raise InputError(
            f"{table.source}: as fractions, these returns would be over {_SURELY_PERCENT * scale:.0%} in most rows. "
            f"Set {option('return_unit')} to percent."
        )
    if options.return_unit:
        return 100 if options.return_unit == "percent" else 1
    if moves[most] < _SURELY_FRACTIONS * scale:
        return 1
    if moves[least] > _SURELY_PERCENT * scale and moves[most] < _NO_RETURN * scale:
        table.report("note", "percent-returns", f"read the returns as percent: a usual one is {moves[least]:.2g}.")
        return 100
    usual = " and ".join(f"{moves[column]:.2g} in {table.name(column)}" for column in dict.fromkeys((least, most)))
    raise InputError(
        f"{table.source}: a usual return is {usual}, which may be percent or a fraction. "
        f"Use one unit throughout, and set {option('return_unit')} to percent or fraction."
    )

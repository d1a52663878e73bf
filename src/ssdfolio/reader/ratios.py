"""Split ratios, as new shares for one old."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.arrays import Vector
from ssdfolio.reader.numbers import is_typed, read_numbers
from ssdfolio.reader.sheet import Sheet, matches

_PAIR = r"(?i)^(\d+(?:[.,]\d{1,2}|\.\d+)?)[- ]*(?::|/|for|für|pour)[- ]*(\d+(?:[.,]\d{1,2}|\.\d+)?)$"
_WHAT = "a split ratio. Write new shares for old, like 2, 2:1 or 1:10, and in a spreadsheet as text."


def read_ratios(table: Sheet, column: int, decimal: str) -> Vector:
    """Read a column of ratios. 2, 2:1, 2/1 and 2-for-1 are all 2. NaN where a cell is null."""
    if is_typed(table.columns[column]):
        return read_numbers(table, column, decimal, _WHAT).values
    text = table.text(column)
    paired = matches(text, _PAIR)
    numbers = read_numbers(table.with_column(column, pc.if_else(paired, "", text)), column, decimal, _WHAT)
    table.refuse(~np.isnan(numbers.values) & numbers.percent, column, f"is not {_WHAT}")
    pairs = [re.findall(_PAIR, cell.replace(",", "."))[0] for cell in text.filter(pa.array(paired)).to_pylist()]
    ratios = numbers.values.copy()
    ratios[paired] = [float(new) / float(old) if float(old) else np.inf for new, old in pairs]
    return ratios

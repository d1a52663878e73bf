"""What a study's rows and rebalances are called: days, weeks or months."""

from dataclasses import dataclass

from ssdfolio.market.frequency import Frequency
from ssdfolio.schemas.method import Interval, Method


@dataclass(frozen=True)
class Wording:
    frequency: Frequency
    rebalance_every: Interval = "month"

    @property
    def row(self) -> str:
        return self.frequency.unit

    @property
    def rows(self) -> str:
        return f"{self.row}s"

    @property
    def interval(self) -> str:
        """What follows "every", such as "quarter" or "12 weeks"."""
        every = self.rebalance_every
        return every if isinstance(every, str) else self.count(every).removeprefix("1 ")

    @property
    def rows_in_a_month(self) -> int:
        return self.frequency.periods_per_year // 12

    @property
    def by_month(self) -> str:
        """What follows a figure for the returns of `rows_in_a_month`. Only a study in days and months says "month"."""
        rows = self.count(self.rows_in_a_month)
        in_months = self.row == "day" and self.rebalance_every in ("month", "quarter", "year")
        return f"by month ({rows})" if in_months else f"over {rows}"

    def count(self, rows: int) -> str:
        return counted(rows, self.row)

    def window(self, rows: int) -> str:
        return f"{rows}-{self.row} window"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 stock" or "1,200 stocks"."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def costs(method: Method, *, by_stock: bool = False) -> str:
    """Say whether a backtest is before or after costs. With `by_stock`, a stock may have a cost of its own."""
    if by_stock:
        return f"after costs of {method.cost_bps:g} bp, or a stock's own cost where it has one"
    return f"after costs of {method.cost_bps:g} bp" if method.cost_bps else "before costs"


def shortened(label: str, size: int) -> str:
    """Return `label` cut in the middle, since long labels tend to differ at their ends."""
    return label if len(label) <= size else f"{label[: size // 2]}…{label[size // 2 + 1 - size :]}"

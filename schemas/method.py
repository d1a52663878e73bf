"""The settings that shape a backtest's numbers. `backtest` takes the same names as the study file."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.inputs import LONGEST_INTERVAL, InputSettings
from ssdfolio.schemas.settings import StrategySettings
from ssdfolio.schemas.strategies import (
    BENCHMARK,
    PAPER_STRATEGIES,
    StrategySpec,
    StrategyTable,
    Windows,
    anchored_code,
    code_file,
    spell_out,
)

__all__ = ["BENCHMARK", "Interval", "Method", "MonthText", "checked_month"]

Interval = Literal["week", "month", "quarter", "year"] | int


def checked_month(text: str) -> str:
    """`text`, if it is a month written as YYYY-MM."""
    year, _, month = text.partition("-")
    if not (len(year) == 4 and len(month) == 2 and (year + month).isdecimal() and 1 <= int(month) <= 12):
        raise InputError(f'"{text}" is not a month. Write it as YYYY-MM, such as 2015-03.')
    return text


MonthText = Annotated[str, AfterValidator(checked_month)]


class Method(InputSettings, StrategySettings):
    """What to decide, when, and how to account for it."""

    windows: Windows = Field((750, 1000), description="How many rows of returns a decision looks back on; 20 or more.")
    strategies: tuple[str, ...] = Field(
        PAPER_STRATEGIES,
        description="Built-in strategies and labels of `[strategy.NAME]` tables. "
        "With tables and no list, exactly the tables run.",
    )
    strategy: dict[str, StrategyTable] = Field(default_factory=dict, description="Strategies with their own settings.")
    rebalance_every: Interval = Field(
        "month",
        description="A calendar period, or a number of rows. Weights are issued only by the month or the quarter.",
    )
    start: MonthText | None = Field(None, description="The first month to rebalance in, as YYYY-MM.")
    end: MonthText | None = Field(None, description="The last month to rebalance in.")
    periods_per_year: float | None = Field(
        None, gt=0, le=366, description="Rows in a year. By default 252, 52 or 12, as the dates show."
    )

    accounting: Literal["holdings", "paper"] = Field(
        "holdings", description="`holdings` lets positions drift. `paper` is the paper's convention of fixed weights."
    )
    cost_bps: float = Field(0.0, ge=0, le=1000, description="The cost of trading, in basis points of what is traded.")
    execution_lag: Literal[0, 1] = Field(0, description="1 trades at the close of the rebalance day, not the previous.")
    delisting_return: float = Field(
        0.0, ge=-1, le=1, description="The return of a holding whose prices end with none given. -1 is a total loss."
    )
    seed: int = Field(0, ge=0, description="The seed of the bootstrap behind the tests of significance.")

    @property
    def specs(self) -> tuple[StrategySpec, ...]:
        """Every strategy that is run, with grids written out."""
        return spell_out(self.strategies, self.strategy, self.windows)

    @property
    def has_offset(self) -> bool:
        """Whether any strategy rebalances later than on the first row of its period."""
        return any(spec.settings.get("rebalance_offset", self.rebalance_offset) for spec in self.specs)

    @property
    def code_files(self) -> list[Path]:
        """The files of users' code that the strategies and their `expected_returns` name."""
        named = (
            reference
            for spec in self.specs
            for reference in (spec.type, spec.settings.get("expected_returns", self.expected_returns))
        )
        return list(dict.fromkeys(file for reference in named if (file := code_file(reference))))

    def anchored(self, folder: Path) -> Self:
        anchored = super().anchored(folder)
        if not code_file(self.expected_returns):
            return anchored
        return anchored.model_copy(update={"expected_returns": anchored_code(self.expected_returns, folder)})

    @model_validator(mode="before")
    @classmethod
    def _tables_stand_for_the_list(cls, values: Any) -> Any:
        tables = values.get("strategy") if isinstance(values, dict) else None
        if tables and not isinstance(tables, dict):
            raise ValueError('strategy holds tables, written [strategy.NAME]. To name some, set strategies = ["ssd"]')
        return {"strategies": list(tables), **values} if tables else values

    @field_validator("rebalance_every", mode="before")
    @classmethod
    def _period_or_rows(cls, value: Any) -> Any:
        every = int(value) if isinstance(value, str) and value.isdecimal() else value
        if every not in ("week", "month", "quarter", "year") and not (hasattr(every, "__index__") and every >= 1):
            raise ValueError(f'{value!r} is no interval. Give "week", "month", "quarter", "year" or a number of rows')
        if not isinstance(every, str) and every > LONGEST_INTERVAL:
            raise ValueError(f"no data has that many rows. Give at most {LONGEST_INTERVAL:,}, such as 21 for a month")
        return every

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}. Swap them")
        for key in ("windows", "strategies"):
            if len(set(values := getattr(self, key))) < len(values):
                raise ValueError(f"{key} names one entry twice. Remove the repeat")
        if not self.specs:
            raise ValueError("strategies is empty. Name one, or remove the key")
        return self

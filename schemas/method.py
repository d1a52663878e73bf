"""The settings that shape a backtest's numbers. `backtest` takes the same names as the study file."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.errors import InputError

StrategyName = Literal[
    "equal-weight", "min-variance", "mean-variance", "dcc-min-variance", "dcc-mean-variance", "ssd", "ssd-scaled"
]
STRATEGY_NAMES: tuple[StrategyName, ...] = get_args(StrategyName)
BENCHMARK = "benchmark"  # the index's name among the strategies
TRADING_DAYS = 252
SHORTEST_WINDOW = 20


def checked_month(text: str) -> str:
    """`text`, if it is a month written as YYYY-MM."""
    year, _, month = text.partition("-")
    if not (len(year) == 4 and len(month) == 2 and (year + month).isdecimal() and 1 <= int(month) <= 12):
        raise InputError(f'"{text}" is not a month. Write it as YYYY-MM, such as 2015-03.')
    return text


MonthText = Annotated[str, AfterValidator(checked_month)]
Share = Annotated[float, Field(ge=0, le=1)]
Cap = Annotated[float, Field(gt=0, le=1)]


class GroupBounds(Settings):
    """The least and the most that a group of stocks may weigh together."""

    min: Share = 0.0
    max: Share = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them")
        return self


class Method(Settings):
    """What to decide, within which mandate, and how to account for it."""

    windows: tuple[Annotated[int, Field(ge=SHORTEST_WINDOW)], ...] = Field((750, 1000), min_length=1)
    strategies: tuple[StrategyName, ...] = STRATEGY_NAMES
    start: MonthText | None = None
    end: MonthText | None = None
    scenarios: Literal["log", "simple"] = "log"

    min_weight: Share = 0.0
    max_weight: Cap = 1.0
    exclude: tuple[str, ...] = ()
    group_bounds: dict[str, GroupBounds] = Field(default_factory=dict)
    max_turnover: Share | None = None

    covariance: Literal["sample", "ledoit-wolf"] = "sample"
    mean_variance_targets: tuple[Annotated[float, Field(gt=-1, lt=1)], ...] = (0.12, 0.06, 0.03, 0.0)
    mean_variance_cap: Cap = 0.2
    ssd_excess_return: float = Field(0.0, ge=0, lt=1)  # a year, added to the index before it is dominated
    ssd_tail_scale: Cap = 1.0  # the index's deviations from its mean are multiplied by this
    ssd_method: Literal["cuts", "paper"] = "cuts"

    accounting: Literal["holdings", "paper"] = "holdings"
    cost_bps: float = Field(0.0, ge=0, le=1000)
    execution_lag: Literal[0, 1] = 0
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"start {self.start} is after end {self.end}. Swap them")
        if self.min_weight > self.max_weight:
            raise ValueError(f"min_weight {self.min_weight:g} is above max_weight {self.max_weight:g}. Swap them")
        for key in ("windows", "strategies"):
            if len(set(values := getattr(self, key))) < len(values):
                raise ValueError(f"{key} names one entry twice. Remove the repeat")
        return self

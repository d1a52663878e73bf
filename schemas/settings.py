"""The settings of strategies, in groups. A study has every group, and a strategy those that bear on it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_serializer, model_validator

from ssdfolio.schemas.base import Settings

Share = Annotated[float, Field(ge=0, le=1)]
Cap = Annotated[float, Field(gt=0, le=1)]


class Bounds(Settings):
    """The lowest and the highest weight."""

    min: Share = Field(0.0, description="The lowest weight.")
    max: Share = Field(1.0, description="The highest weight.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them")
        return self


class GroupBounds(Bounds):
    """The lowest and the highest weight of a group."""

    min: float = Field(0.0, ge=-1, le=1, description="The lowest weight. If `active`, there is none by default.")
    max: float = Field(1.0, ge=-1, le=1, description="The highest weight.")
    active: bool = Field(False, description="Bound the group's weight less the index's weight in it.")

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        if isinstance(given, Bounds):
            given = dict(given)
        return {"min": -1.0, **given} if isinstance(given, Mapping) and given.get("active") else given

    @model_validator(mode="after")
    def _negative_only_if_active(self) -> Self:
        if self.min < 0 and not self.active:
            raise ValueError(f"min {self.min:g} is below 0. For a bound beside the index's weight, add active = true")
        return self

    @model_serializer
    def _as_stored(self) -> dict[str, Any]:
        """Stored keys hold this form, so `active` appears only where it is set."""
        return {"min": self.min, "max": self.max} | ({"active": True} if self.active else {})


class ExposureBounds(Settings):
    """The lowest and the highest Σ weight × feature."""

    min: float | None = Field(None, description="The lowest exposure.")
    max: float | None = Field(None, description="The highest exposure.")
    active: bool = Field(False, description="Bound the exposure less the index's.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("it bounds nothing. Give it a min or a max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min {self.min:g} is above max {self.max:g}. Swap them")
        return self


class ConcentrationLimit(Settings):
    """A cap on the large positions together. The UCITS rule is 0.05 and 0.40, beside a `max_weight` of 0.10."""

    above: float = Field(gt=0, lt=1, description="A position is large if it weighs more than this.")
    total: Share = Field(description="The most that the large positions may sum to.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.above > self.total:
            raise ValueError(f"above {self.above:g} is more than total {self.total:g}. Swap them, or use max_weight")
        return self


class WindowSettings(Settings):
    """What a strategy is shown."""

    scenarios: Literal["log", "simple"] = Field(
        "log", description="The kind of return that is optimised. Simple in the calibrated types."
    )
    exclude: tuple[str, ...] = Field((), description="Stocks that are never held.")


class MandateSettings(Settings):
    """The rules that a portfolio must keep."""

    min_weight: Share = Field(0.0, description="The floor under every eligible stock. Above 0, all are held.")
    max_weight: Cap = Field(1.0, description="The cap on the weight of any stock.")
    weight_bounds: dict[str, Bounds] = Field(
        default_factory=dict, description="The `min` and `max` weight by stock. They hold beside the two above."
    )
    group_bounds: dict[str, GroupBounds] = Field(
        default_factory=dict,
        description='The `min` and `max` weight by group, such as `Banks` or `"country:DE"`. '
        "With `active = true`, less the index's.",
    )
    max_active_weight: Share | None = Field(
        None, description="The most that a stock's weight may differ from its weight in `benchmark_weights`."
    )
    exposure_bounds: dict[str, ExposureBounds] = Field(
        default_factory=dict,
        description="The `min` and `max` of Σ weight × feature, by feature or `beta`. "
        "With `active = true`, less the index's.",
    )
    max_turnover: Share | None = Field(
        None, description="The cap on one-way turnover at a rebalance. The first purchase is exempt."
    )
    max_tracking_error: Cap | None = Field(
        None, description="The cap on the yearly standard deviation of the return less the index's, over the window."
    )
    max_holdings: int | None = Field(None, ge=1, description="The most stocks that are held.")
    min_position: Share | None = Field(None, description="The lowest weight of a stock that is held.")
    concentration: ConcentrationLimit | None = Field(
        None, description="The positions that weigh more than `above` sum to at most `total`."
    )
    time_limit: float = Field(
        30.0, gt=0, description="Seconds for one search for the stocks to hold under the three rules above."
    )

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for name in ("min_weight", "min_position"):
            if (least := getattr(self, name) or 0.0) > self.max_weight:
                raise ValueError(f"{name} {least:g} is above max_weight {self.max_weight:g}. Swap them")
        return self


class AccountRules(MandateSettings):
    """The rules that one account keeps on top of the strategy's."""

    exclude: tuple[str, ...] = Field((), description="Stocks that this account never holds, in the data or not.")


class CovarianceSettings(Settings):
    covariance: Literal["sample", "ledoit-wolf"] = Field("sample", description="The estimator of the covariance.")


class TargetSettings(Settings):
    mean_variance_targets: tuple[Annotated[float, Field(gt=-1, lt=1)], ...] = Field(
        (0.12, 0.06, 0.03, 0.0), description="Yearly target returns. The first within reach is used."
    )
    mean_variance_cap: Cap = Field(0.2, description="The most in one stock under mean-variance.")


class SafetyMarginSettings(Settings):
    ssd_excess_return: float = Field(0.0, ge=0, lt=1, description="Dominate an index that earns this much more a year.")
    ssd_tail_scale: Cap = Field(1.0, description="Dominate an index whose distances from its mean are scaled by this.")
    ssd_method: Literal["cuts", "paper"] = Field("cuts", description="The algorithm. Both reach the same optimum.")


class ObjectiveSettings(Settings):
    cost_aversion: float = Field(
        0.0,
        ge=0,
        le=1000,
        description="How many times over the SSD family weighs `cost_bps`. 5 in the calibrated types.",
    )
    tracking_aversion: float = Field(
        0.0,
        ge=0,
        le=1e6,
        description="The weight of the variance of the return less the index's, against the mean, in the SSD family.",
    )


class CalibrationSettings(Settings):
    tail_target: Cap = Field(0.9, description="The risk that a calibrated type aims at, as a share of the index's.")


class StrategySettings(
    CalibrationSettings,
    ObjectiveSettings,
    SafetyMarginSettings,
    TargetSettings,
    CovarianceSettings,
    MandateSettings,
    WindowSettings,
):
    """Every group. What a study sets here is the default of each of its strategies."""

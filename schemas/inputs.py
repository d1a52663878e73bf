"""The settings of what the engine prepares for a strategy: its dates, probabilities, forecasts and side data."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, field_validator
from pydantic.json_schema import SkipJsonSchema

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.dcc import DccSettings
from ssdfolio.schemas.errors import InputError

LONGEST_INTERVAL = 100_000  # rows: four centuries of days


def checked_feature_name(name: str) -> str:
    if not name.strip() or not name.isprintable() or ":" in name:
        raise InputError(f"{name!r} cannot name a feature. Choose printable text with no colon.")
    return name


FeatureName = Annotated[str, AfterValidator(checked_feature_name)]
Lag = Annotated[int, Field(ge=0, le=LONGEST_INTERVAL)]


class FeatureFile(Settings):
    """One entry of `[features]`. A path alone stands for a file with no lag."""

    path: Path = Field(description="A file of dates by tickers, of `date,ticker,value`, or of `ticker,value`.")
    lag: Lag = Field(0, description="How many rows after the close of its date a value becomes known.")


def _as_table(entry: Any) -> Any:
    if not isinstance(entry, str | Path | dict | FeatureFile):
        raise ValueError('it takes a file. Write "FILE", or { path = "FILE", lag = 2 }')
    return {"path": entry} if isinstance(entry, str | Path) else entry


FeatureEntry = Annotated[FeatureFile, BeforeValidator(_as_table, json_schema_input_type=Path | FeatureFile)]


class InputSettings(DccSettings):
    """A study sets these for all of its strategies, and a strategy's table for one. The strategy sees their effect."""

    expected_returns: str | SkipJsonSchema[Callable[..., Any]] | None = Field(
        None,
        description='Yearly returns to optimise in place of the window\'s means: a feature, or `"file.py:function"`.',
    )
    half_life: float | None = Field(
        None, ge=1, description="A row's probability halves every so many rows back. By default all are equally likely."
    )
    benchmark_weights: str | None = Field(
        None, description="The feature that holds the index's weights. It is scaled to sum to 1 over the members."
    )
    rebalance_offset: Lag = Field(0, description="Rebalance so many rows after the period's first. For backtests only.")

    @field_validator("expected_returns", "benchmark_weights", mode="before")
    @classmethod
    def _a_name_and_not_the_data(cls, value: Any) -> Any:
        if not (value is None or isinstance(value, str) or callable(value)):
            raise ValueError("it takes the name of a feature. Put the values under features, and give their name here")
        return value

    @property
    def forecast_feature(self) -> str | None:
        """The feature that `expected_returns` names. None if it names code, or nothing."""
        named = self.expected_returns
        return named if isinstance(named, str) and ":" not in named else None

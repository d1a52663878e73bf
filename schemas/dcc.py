"""The settings of a study that choose its DCC model."""

from typing import Literal

from pydantic import Field

from ssdfolio.schemas.base import Settings

MarginKind = Literal["garch", "gjr"]
Distribution = Literal["normal", "t"]

LONGEST_HORIZON = 100_000  # rows: far beyond any use, and short of filling the memory with a path for each stock


class DccSettings(Settings):
    """The variant of DCC-GARCH that forecasts the covariance."""

    dcc_margins: MarginKind = Field(
        "garch", description="Each stock's variance in DCC. Under `gjr`, a fall and a rise can move it unequally."
    )
    dcc_distribution: Distribution = Field(
        "normal", description="The likelihood of DCC's correlation stage. `t` is a multivariate Student t."
    )
    dcc_asymmetric: bool = Field(False, description="Whether joint falls raise DCC's correlations more than rises do.")
    dcc_horizon: int = Field(
        1, ge=1, le=LONGEST_HORIZON, description="DCC gives the mean of its forecasts for 1 to so many rows ahead."
    )

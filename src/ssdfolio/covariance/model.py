"""DCC-GARCH as a risk model: its settings, with no data. Importing this module starts no compiler."""

from dataclasses import dataclass, fields
from numbers import Real
from typing import Literal, Self, get_args

import numpy as np
import pandas as pd

from ssdfolio.arrays import Matrix
from ssdfolio.covariance.fit import DccFit
from ssdfolio.schemas.dcc import LONGEST_HORIZON, DccSettings, Distribution, MarginKind
from ssdfolio.schemas.errors import InputError

EstimatorChoice = Literal["auto", "full", "composite"]


@dataclass(frozen=True, kw_only=True)
class DccModel:
    """A variant of DCC-GARCH. `fit_dcc` states the model.

    Two models with the same settings are equal and hash alike, so strategies that ask for the same one share its fits.

    Attributes:
        estimator: The likelihood of the correlations: "full", "composite", or "auto" to choose by size.
        margins: "gjr" lets a fall and a rise move a stock's variance unequally.
        distribution: "t" fits the correlations by a multivariate Student t.
        asymmetric: Whether joint falls raise the correlations more than joint rises do.
        horizon: The forecast is the mean of those for 1 to so many rows ahead.

    Example:
        >>> model = DccModel(margins="gjr", horizon=21)
        >>> model.changes
        {'margins': 'gjr', 'horizon': 21}
        >>> model.fit(np.random.default_rng(0).normal(0, 0.01, (500, 3))).forecast.shape
        (3, 3)
    """

    estimator: EstimatorChoice = "auto"
    margins: MarginKind = "garch"
    distribution: Distribution = "normal"
    asymmetric: bool = False
    horizon: int = 1

    def __post_init__(self) -> None:
        _check_choice(self.estimator, "an estimator", get_args(EstimatorChoice))
        _check_choice(self.margins, "a kind of margins", get_args(MarginKind))
        _check_choice(self.distribution, "a distribution", get_args(Distribution))
        if not isinstance(self.asymmetric, bool | np.bool_):
            raise InputError(f"fit_dcc: asymmetric is {self.asymmetric!r}. Give True or False.")
        if not _is_whole(self.horizon) or not 1 <= self.horizon <= LONGEST_HORIZON:
            raise InputError(
                f"fit_dcc: horizon is {self.horizon!r}. Give a whole number of rows from 1 to {LONGEST_HORIZON:,}, "
                "such as 21 for a month of days."
            )
        # NumPy's scalars print differently from Python's, and would give the same model another stored key.
        object.__setattr__(self, "asymmetric", bool(self.asymmetric))
        object.__setattr__(self, "horizon", int(self.horizon))

    @classmethod
    def from_settings(cls, settings: DccSettings) -> Self:
        """Return the model that the `dcc_` keys of a study or a strategy describe."""
        return cls(
            margins=settings.dcc_margins,
            distribution=settings.dcc_distribution,
            asymmetric=settings.dcc_asymmetric,
            horizon=settings.dcc_horizon,
        )

    @property
    def changes(self) -> dict[str, str | bool | int]:
        """The fields that differ from their defaults, which are what the model adds to a stored key."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {field.name: values[field.name] for field in fields(self) if values[field.name] != field.default}

    def fit(self, returns: pd.DataFrame | Matrix) -> DccFit:
        """Fit the model and forecast the covariance.

        Args:
            returns: (rows, stocks), oldest first, with no gaps.
        """
        from ssdfolio.covariance.dcc import fit_dcc

        return fit_dcc(returns, **self.changes)  # type: ignore[arg-type]


def _check_choice(value: object, what: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        *others, last = (f'"{choice}"' for choice in choices)
        raise InputError(f'fit_dcc: "{value}" is not {what}. Use {", ".join(others)} or {last}.')


def _is_whole(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()

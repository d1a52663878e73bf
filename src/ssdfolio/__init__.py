"""Monthly equity portfolios that dominate an index in the second order.

The public interface is the names that `import ssdfolio` gives, the attributes of the objects that they take and return,
and these:

- `ssdfolio.evaluate.evidence.evidence`, the tests of significance;
- the Prefect flows `run`, `monthly` and `backfill` in `ssdfolio.flows`, whose parameters are stable, though what they
  return may change;
- `ssdfolio.optimize.textbook`, the plain statements of the problems that the solvers are checked against;
- the parts of `ssdfolio.report` that the manual lists for building another page.

All else may change with any release. Only the flows need a server or store anything.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ssdfolio.accounts.transactions.read import read_transactions
    from ssdfolio.api.backtest import backtest
    from ssdfolio.api.estimator import SSDOptimization
    from ssdfolio.api.ssd import optimize_ssd
    from ssdfolio.covariance.dcc import fit_dcc
    from ssdfolio.covariance.estimator import DCCCovariance
    from ssdfolio.covariance.model import DccModel
    from ssdfolio.market.files.read import read_prices
    from ssdfolio.market.returns import read_returns
    from ssdfolio.optimize.dominance import dominates
    from ssdfolio.reader.warning import DataWarning
    from ssdfolio.schemas.errors import InputError
    from ssdfolio.strategies.base import Strategy
    from ssdfolio.strategies.types import Allocation, Holdings, Window

__version__ = "0.3.0"
__all__ = [
    "Allocation",
    "DCCCovariance",
    "DataWarning",
    "DccModel",
    "Holdings",
    "InputError",
    "SSDOptimization",
    "Strategy",
    "Window",
    "backtest",
    "dominates",
    "fit_dcc",
    "optimize_ssd",
    "read_prices",
    "read_returns",
    "read_transactions",
]

# Each is imported on first use, so that the command line starts quickly.
_MODULES = {
    "Allocation": "strategies.types",
    "DCCCovariance": "covariance.estimator",
    "DccModel": "covariance.model",
    "DataWarning": "reader.warning",
    "Holdings": "strategies.types",
    "InputError": "schemas.errors",
    "SSDOptimization": "api.estimator",
    "Strategy": "strategies.base",
    "Window": "strategies.types",
    "backtest": "api.backtest",
    "dominates": "optimize.dominance",
    "fit_dcc": "covariance.dcc",
    "optimize_ssd": "api.ssd",
    "read_prices": "market.files.read",
    "read_returns": "market.returns",
    "read_transactions": "accounts.transactions.read",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""What must hold before a plan's jobs run on several threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from threadpoolctl import threadpool_limits

from ssdfolio.evaluate.plan import Plan


def load_libraries(*, fits: bool) -> None:
    """Import on one thread what jobs import lazily: two threads that import SciPy at once can see it half loaded."""
    for name in ("cvxpy", "sklearn.covariance", "ssdfolio.optimize.scout"):
        import_module(name)
    if fits:
        import_module("ssdfolio.covariance.dcc")


@contextmanager
def ready_for_threads(plan: Plan) -> Iterator[None]:
    """Hold BLAS to one thread, so that it does not fight the jobs' own. The limit reaches only loaded libraries."""
    if plan.jobs:
        load_libraries(fits=bool(plan.to_forecast))
    with threadpool_limits(1):
        yield

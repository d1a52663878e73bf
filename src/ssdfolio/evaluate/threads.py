"""What must hold before a plan's jobs run on several threads."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from threadpoolctl import threadpool_limits

from ssdfolio.evaluate.plan import Plan


@contextmanager
def ready_for_threads(plan: Plan) -> Iterator[None]:
    """Import the heavy libraries that the plan needs, then hold BLAS to one thread.

    Two threads that import SciPy at once can each see it half loaded, and the limit reaches only loaded libraries.
    """
    if plan.to_forecast:
        import_module("ssdfolio.covariance.dcc")
    if plan.jobs:
        import_module("cvxpy")
    with threadpool_limits(1):
        yield

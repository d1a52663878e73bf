"""The checks that a flow begins with, made before a server is started for it."""

from ssdfolio.evaluate.scope import Scope
from ssdfolio.market.load import load
from ssdfolio.schemas.study import Study
from ssdfolio.store.reuse import decisions_so_far


def preflight(study: Study, scope: Scope) -> None:
    """Raise the InputError that the flow would. Yahoo is not asked twice for it."""
    current, _ = decisions_so_far(study.name)
    if study.data:
        scope.lay_out(study, load(study), current)

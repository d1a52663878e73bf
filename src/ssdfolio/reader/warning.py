"""How a finding reaches a caller who gets only the data."""

import warnings
from collections.abc import Iterable

from ssdfolio.schemas.findings import Finding


class DataWarning(UserWarning):
    """Something in a file was left out or reinterpreted. Its argument is the `Finding`."""


def warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity == "warning":
            warnings.warn(DataWarning(finding), stacklevel=3)

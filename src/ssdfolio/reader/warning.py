"""How a finding reaches a caller who gets only the data."""

import warnings
from collections.abc import Iterable

from ssdfolio.schemas.findings import Finding


class DataWarning(UserWarning):
    """Something in a file was left out or reinterpreted. Its argument is the `Finding`.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", DataWarning)  # any such finding now stops the reading
    """


def warn_of(findings: Iterable[Finding]) -> None:
    for finding in findings:
        if finding.severity == "warning":
            warnings.warn(DataWarning(finding), stacklevel=3)

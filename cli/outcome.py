"""Printing what a flow did."""

import datetime as dt
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from ssdfolio.cli.output import table_width, tell
from ssdfolio.market.universe import BY_MANDATE, NO_MEMBER
from ssdfolio.report import grids, terminal
from ssdfolio.report.grids import Grid
from ssdfolio.schemas.errors import listed, printable
from ssdfolio.schemas.findings import Finding, count_by_severity, gravest_first

if TYPE_CHECKING:
    from ssdfolio.pipeline.repeating import Repeated
    from ssdfolio.tasks.results import Outcome

FINDINGS_SHOWN = 8
UNRESOLVED = ("closed-month", "closed-account-month", "account", "track")  # these wait for someone to act


def print_grid(grid: Grid) -> None:
    print("\n".join(terminal.lines(grid, table_width())), end="\n\n")


def print_performance(outcome: "Outcome | Repeated") -> None:
    study = outcome.run.as_study()
    tell_caveats(outcome)
    print()
    for grid in grids.performance(outcome.results, outcome.words):
        print_grid(grid)
    for note in filter(None, (grids.performance_key(outcome.results, study), study.caveat)):
        print("\n".join(terminal.wrapped(note, table_width())))
    print(printable(f"Report: {outcome.report}"))


def print_parts(parts: Iterable[Grid | str]) -> None:
    for part in parts:
        print_grid(part) if isinstance(part, Grid) else print(printable(part), end="\n\n")


def tell_findings(findings: Iterable[Finding], *, known: Collection[Finding] | None = None) -> None:
    """Print the repairs and warnings. Given those that are `known` from last month, only the new, latest first."""
    grave = [finding for finding in gravest_first(findings) if finding.severity != "note"]
    if known is not None:
        old = {(finding.check, finding.ticker, finding.date) for finding in known if finding.check not in UNRESOLVED}
        new = [finding for finding in grave if (finding.check, finding.ticker, finding.date) not in old]
        if len(new) < len(grave):
            tell(
                f"As last month: {count_by_severity(set(grave) - set(new))}. See `ssdfolio results STUDY findings`.",
                "dim",
            )
        grave = sorted(new, key=lambda finding: finding.date or dt.date.max, reverse=True)
    grave.sort(key=lambda finding: finding.check not in UNRESOLVED)
    for finding in grave[:FINDINGS_SHOWN]:
        tell(f"{finding.severity.capitalize()}: {finding}", "yellow")
    if len(grave) > FINDINGS_SHOWN:
        tell(f"In all, {count_by_severity(grave)}: see `ssdfolio results STUDY findings`.", "yellow")


def tell_caveats(outcome: "Outcome | Repeated") -> None:
    """Whatever bears on the numbers: findings, stocks left out, and solves that failed."""
    tell_findings(outcome.findings)
    exclusions = outcome.results.exclusions
    if stocks := list(exclusions.loc[~exclusions["reason"].isin([BY_MANDATE, NO_MEMBER]), "ticker"].unique()):
        tell(f"Left out of some rebalances: {listed(stocks)}. See `ssdfolio results STUDY exclusions`.", "yellow")
    if failed := (outcome.results.decisions["status"] == "failed").sum():
        tell(f"Decisions that failed and hold a stand-in: {failed}. See `ssdfolio results STUDY decisions`.", "yellow")

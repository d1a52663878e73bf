"""`ssdfolio check`: read, repair and validate, with nothing stored in the results."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ssdfolio.cli import options
from ssdfolio.cli.output import out, tell
from ssdfolio.report.destination import check_destination
from ssdfolio.schemas.errors import InputError, printable
from ssdfolio.schemas.findings import count_by_severity

if TYPE_CHECKING:
    from ssdfolio.market.inspection import Inspection
    from ssdfolio.schemas.study import Study

SHOWN_OF_A_KIND = 30  # warnings or notes of one check; errors and repairs are always shown
_STYLES = {"error": "red", "warning": "yellow", "repair": "cyan", "note": "dim"}


@options.with_reading_flags()
def check(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Data files or folders, or one TOML study file.")],
    benchmark: options.Benchmark = None,
    splits: options.Splits = None,
    exchange: options.Exchange = None,
    output: Annotated[Path | None, Option(metavar="REPAIRED.csv", help="Write the repaired table here.")] = None,
    every: Annotated[bool, Option("--all", help="Print every finding, however many are alike.")] = False,
    **reading: Any,
) -> None:
    """Read, repair and validate prices, and print what was found. Of a study, also verify its settings."""
    from ssdfolio.market.inspection import inspect, source_of
    from ssdfolio.report.export import as_text, write_file
    from ssdfolio.schemas.study import Study

    source = source_of(files, options.given(benchmark=benchmark, splits=splits, exchange=exchange, **reading))
    if output:
        check_destination(output, [*source.data, *source.side_files], csv=True)
    found = inspect(source)
    _print(found, every)
    if errors := found.errors:
        unwritten = f" {output} was not written." if output else ""
        raise InputError(f"The data failed validation with {count_by_severity(errors)}.{unwritten} First: {errors[0]}")
    if isinstance(source, Study):
        _verify(source, found)
    if output:
        table = found.table.rename(columns=as_text)
        write_file(output, table.to_csv(index_label="date", date_format="%Y-%m-%d", lineterminator="\n").encode())
        tell(f"Wrote {output}.")


def _verify(study: "Study", found: "Inspection") -> None:
    from ssdfolio.pipeline.drift import mandate_drift
    from ssdfolio.pipeline.verify import verify_study

    if not found.market.benchmark.empty:
        verify_study(study, found.market)
        for line in mandate_drift(study):
            out.print(printable(line), soft_wrap=True)
    if study.notify:
        from ssdfolio.local_server.session import prefect_session

        with prefect_session(tell):  # only the server knows its blocks
            from ssdfolio.tasks.notify import verify_block

            verify_block(study.notify)


def _print(found: "Inspection", every: bool) -> None:
    market = found.market
    days, count = market.returns.index, market.returns.shape[1]
    index = "no index" if market.benchmark.empty else f"the index {market.benchmark.name}"
    calendar = f"on the {market.exchange} calendar" if market.exchange else "on no known calendar"
    span = f"{len(days):,} returns from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    span += f", in {market.declared_currency}" if market.declared_currency else ""
    out.print(printable(f"{count:,} ticker{'s' * (count > 1)} and {index}: {span}, {calendar}."), soft_wrap=True)
    for layout in found.layouts:
        out.print(printable(f"Read {layout}."), soft_wrap=True)
    seen, hidden = Counter[tuple[str, str]](), 0
    for finding in found.findings:
        seen[kind := (finding.severity, finding.check)] += 1
        if every or seen[kind] <= SHOWN_OF_A_KIND or finding.severity in ("error", "repair"):
            line = printable(f"{finding.severity:<7}  {finding.check:<14}  {finding}")
            out.print(line, style=_STYLES[finding.severity], soft_wrap=True)
        else:
            hidden += 1
    rest = f" {hidden:,} are not shown: add --all." if hidden else ""
    out.print(f"Found {count_by_severity(found.findings) or 'nothing amiss'}.{rest}", soft_wrap=True)

"""`ssdfolio check`: read, repair and validate, with no Prefect server and nothing stored in the results."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ssdfolio.cli import options
from ssdfolio.cli.destination import check_destination
from ssdfolio.cli.output import out, tell
from ssdfolio.schemas.errors import InputError, printable
from ssdfolio.schemas.findings import Finding, count_by_severity, gravest_first

if TYPE_CHECKING:
    import pandas as pd

    from ssdfolio.market.market import Market
    from ssdfolio.schemas.source import Source

SHOWN_OF_A_KIND = 30  # warnings or notes of one check; errors and repairs are always shown
_STYLES = {"error": "red", "warning": "yellow", "repair": "cyan", "note": "dim"}


def check(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="Data files or folders, or one TOML study file.")],
    benchmark: options.Benchmark = None,
    splits: options.Splits = None,
    exchange: options.Exchange = None,
    output: Annotated[Path | None, Option(metavar="REPAIRED.csv", help="Write the repaired table here.")] = None,
    every: Annotated[bool, Option("--all", help="Print every finding, however many are alike.")] = False,
    input: options.Input = None,
    return_unit: options.ReturnUnit = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    price_column: options.PriceColumn = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    timezone: options.Timezone = None,
) -> None:
    """Read, repair and validate prices, and print what was found."""
    import numpy as np

    from ssdfolio import environment
    from ssdfolio.market.ingest import ingest
    from ssdfolio.market.prepare import align, find_benchmark
    from ssdfolio.market.repair.table import repair
    from ssdfolio.market.validation import validate

    reading = options.given(input=input, return_unit=return_unit, date_order=date_order, decimal=decimal)
    reading |= options.given(price_column=price_column, encoding=encoding, sheet=sheet, timezone=timezone)
    source = _source(files, reading | options.given(benchmark=benchmark, splits=splits, exchange=exchange))
    if output:
        check_destination(output, [*source.data, source.splits, source.membership], csv=True)
    quotes = ingest(source, environment.home())
    index = find_benchmark(quotes, source)
    if quotes.values.shape[1] == 1:
        index = None  # an index alone is checked like any other ticker
    repaired = repair(quotes, source, index)
    market = align(quotes, repaired, source, index)
    findings = gravest_first([*market.findings, *validate(market)])
    _print(market, findings, every)
    if errors := [finding for finding in findings if finding.severity == "error"]:
        unwritten = f" {output} was not written." if output else ""
        raise InputError(f"The data failed validation with {count_by_severity(errors)}.{unwritten} First: {errors[0]}")
    if output:
        returns = np.expm1(repaired.returns) if quotes.kind == "simple-returns" else repaired.returns
        _write(repaired.prices if quotes.kind == "prices" else returns, output)
        tell(f"Wrote {output}.")


def _source(files: list[Path], changes: dict[str, Any]) -> "Source":
    from ssdfolio.schemas.source import Source
    from ssdfolio.schemas.study import load_study

    if not any(file.suffix.lower() == ".toml" for file in files):
        return Source.parse({"data": files, **changes})
    if len(files) > 1:
        raise InputError("check takes one study file, or any number of data files. Check each study by itself.")
    return load_study(files[0], changes)


def _print(market: "Market", findings: list[Finding], every: bool) -> None:
    days, count = market.returns.index, market.returns.shape[1]
    index = "no index" if market.benchmark.empty else f"the index {market.benchmark.name}"
    calendar = f"on the {market.exchange} calendar" if market.exchange else "on no known calendar"
    span = f"{len(days):,} returns from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}"
    out.print(printable(f"{count:,} ticker{'s' * (count > 1)} and {index}: {span}, {calendar}."), soft_wrap=True)
    seen, hidden = Counter[tuple[str, str]](), 0
    for finding in findings:
        seen[kind := (finding.severity, finding.check)] += 1
        if every or seen[kind] <= SHOWN_OF_A_KIND or finding.severity in ("error", "repair"):
            line = printable(f"{finding.severity:<7}  {finding.check:<14}  {finding}")
            out.print(line, style=_STYLES[finding.severity], soft_wrap=True)
        else:
            hidden += 1
    rest = f" {hidden:,} are not shown: add --all." if hidden else ""
    out.print(f"Found {count_by_severity(findings) or 'nothing amiss'}.{rest}", soft_wrap=True)


def _write(table: "pd.DataFrame", output: Path) -> None:
    from ssdfolio.report.export import as_text, write_file

    text = table.rename(columns=as_text).to_csv(index_label="date", date_format="%Y-%m-%d", lineterminator="\n")
    write_file(output, text.encode())

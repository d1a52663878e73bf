"""`ssdfolio report`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ssdfolio import environment
from ssdfolio.cli import options
from ssdfolio.cli.destination import check_destination


def report(
    study: options.StudyArgument,
    output: Annotated[Path | None, Option(metavar="FILE.html", help="By default, under the home's reports.")] = None,
    run: options.RunNumber = None,
) -> None:
    """Write a stored run's report: one HTML file that works offline."""
    from ssdfolio.market import datasets
    from ssdfolio.report.export import write_file
    from ssdfolio.report.page import render
    from ssdfolio.store.connection import open_store
    from ssdfolio.store.runs import find_run, read_findings, read_results
    from ssdfolio.store.studies import study_name

    with open_store(create=False) as store:
        stored = find_run(store, study_name(study, store), run)
        results, findings = read_results(store, stored), read_findings(store, stored)
    settings, market = stored.as_study(), datasets.read(stored.data_version, environment.home())
    if output:
        check_destination(output, settings.files)
    path = output or environment.report_path(settings.slug if run is None else f"{settings.slug}.run-{run}")
    write_file(path, render(settings, results, market, findings, stored.facts).encode())
    print(path)

"""A run that only repeats the current one is answered from the store, with no flow and no server."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

from ssdfolio import environment
from ssdfolio.engine.history import history_of
from ssdfolio.evaluate.results import Results
from ssdfolio.market import datasets
from ssdfolio.market.files import lists
from ssdfolio.market.market import Market
from ssdfolio.pipeline.fingerprint import fingerprint
from ssdfolio.pipeline.past import Past
from ssdfolio.report import seal
from ssdfolio.report.export import write_file
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study
from ssdfolio.store import runs
from ssdfolio.store.connection import open_store
from ssdfolio.store.runs import Run
from ssdfolio.store.studies import is_study_file


@dataclass(frozen=True)
class Repeated:
    """What `ssdfolio run` prints. The long tables, `daily` and `weights`, are left empty."""

    run: Run
    earlier: Run
    results: Results
    findings: list[Finding]
    report: Path
    words: Wording


def repeat(reference: str, study: Study) -> Repeated | None:
    """Store the current run again if all its inputs are the same, and its data set and report are sound.

    An older run is never repeated: how revised prices are read, and `changes`, depend on the run before.
    """
    started, last = dt.datetime.now(dt.UTC).replace(tzinfo=None), Past.read(study.name).last_run
    if not (last and last.fingerprint and last.fingerprint == fingerprint(study)):
        return None
    report = environment.report_path(study.slug)
    if not (page := seal.intact(report)) or _run_line(last) not in page:
        return None
    try:
        market = datasets.read(last.data_version, environment.home())
    except OperationalError:
        return None
    _warn_of_side_files(study, market)

    study_file = str(Path(reference).absolute()) if is_study_file(reference) else last.study_file
    run = replace(
        last, started=started, study_file=study_file, computed=0, reused=last.computed + last.reused, fitted=0
    )
    with open_store() as store:
        with store.writing() as connection:
            if runs.current_run(store, study.name) != last:
                return None
            run = runs.publish_again(connection, run, last)
        results, findings = runs.read_results(store, run, without=("daily", "weights")), runs.read_findings(store, run)
    write_file(report, seal.sealed(page.replace(_run_line(last), _run_line(run))))
    return Repeated(run, last, results, findings, report, Wording(market.frequency, study.rebalance_every))


def _run_line(run: Run) -> str:
    return f">{run.facts['Run']}<"


def _warn_of_side_files(study: Study, market: Market) -> None:
    """Their readers' warnings are not stored, and the files are small."""
    for read, path in (
        (lists.read_splits, study.splits),
        (lists.read_delistings, study.delistings),
        (lists.read_membership, study.membership),
    ):
        if path:
            read(path, study)
    history_of(study, market)

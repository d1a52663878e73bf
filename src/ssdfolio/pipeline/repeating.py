"""A run that only repeats the current one is answered from the store, with no flow and no server.

The store has the tables. What else a run produced is noted in a receipt: the hash of its report, and its warnings.
"""

import datetime as dt
import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ssdfolio import environment
from ssdfolio.evaluate.results import Results
from ssdfolio.market import datasets
from ssdfolio.pipeline.fingerprint import digest_of_file, fingerprint
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.report.export import write_file
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.findings import Finding
from ssdfolio.schemas.study import Study, slug_of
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


@dataclass(frozen=True)
class Receipt:
    fingerprint: str
    report_digest: str
    warnings: Sequence[str]  # such as a reader's about a side file, which are not among the stored findings


def keep_receipt(run: Run, warned: Sequence[str]) -> None:
    """Note what a finished run wrote and warned of, so that it can be repeated."""
    slug = slug_of(run.study)
    report = environment.report_path(slug)
    # A run that overlapped this one may have written its own report since.
    if run.fingerprint and report.is_file() and run.facts["Run"].encode() in report.read_bytes():
        receipt = Receipt(run.fingerprint, digest_of_file(report), warned)
        write_file(_receipt_path(slug), json.dumps(asdict(receipt)).encode())


def repeat(reference: str, study: Study) -> Repeated | None:
    """Store the current run again if all its inputs are the same, and its data set and report are intact.

    The report is left as it is, and so names the run that computed it. An older run is never repeated: how revised
    prices are read, and `changes`, depend on the run before.
    """
    started = dt.datetime.now(dt.UTC).replace(tzinfo=None)
    receipt, last = _valid_receipt(study), StoredStudy.read(study.name).current_run
    if not (receipt and last and last.fingerprint == receipt.fingerprint):
        return None
    try:
        market = datasets.read(last.data_version, environment.home())
    except OperationalError:
        return None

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
    for message in receipt.warnings:
        warnings.warn(message, stacklevel=2)
    words = Wording(market.frequency, study.rebalance_every)
    return Repeated(run, last, results, findings, environment.report_path(study.slug), words)


def _valid_receipt(study: Study) -> Receipt | None:
    """Return the study's receipt, unless it is missing or the inputs or the report have changed since."""
    try:
        receipt = Receipt(**json.loads(_receipt_path(study.slug).read_bytes()))
        report_is_intact = digest_of_file(environment.report_path(study.slug)) == receipt.report_digest
    except (OSError, ValueError, TypeError):
        return None
    return receipt if report_is_intact and receipt.fingerprint == fingerprint(study) else None


def _receipt_path(slug: str) -> Path:
    return environment.reports() / f".{slug}.receipt.json"

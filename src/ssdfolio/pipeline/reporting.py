"""The report of a stored run, and an account's statement."""

from pathlib import Path

from ssdfolio import environment
from ssdfolio.market import datasets
from ssdfolio.pipeline.earnings import ACCOUNT_FINDINGS, ACCOUNT_TABLES
from ssdfolio.report.destination import check_destination
from ssdfolio.report.export import write_file
from ssdfolio.report.standing import Standing
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study, slug_of
from ssdfolio.store.connection import open_store
from ssdfolio.store.record import read_record
from ssdfolio.store.runs import find_run, latest_with, read_findings, read_results, read_rows, run_numbered
from ssdfolio.store.studies import study_name


def read_standing(study: Study, number: int | None = None, *, with_accounts: bool = True) -> Standing:
    """The study's live record as it is now, or as it stood after run `number`."""
    with open_store(create=False) as store, store.reading() as connection:
        record = read_record(connection, study.name, number)
        track = read_rows(connection, number or latest_with(connection, study.name, "track"), "track")
    return Standing(study, record, track, with_accounts=with_accounts, shows_holds=number is None)


def write_stored_report(
    reference: str, number: int | None = None, output: Path | None = None, *, with_accounts: bool = True
) -> Path:
    """Write the report of the current run, or of run `number`."""
    from ssdfolio.report.page import render

    with open_store(create=False) as store:
        run = find_run(store, study_name(reference, store), number)
        results, findings, study = read_results(store, run), read_findings(store, run), run.as_study()
    market = datasets.read(run.data_version, environment.home())
    if output:
        check_destination(output, study.files)
    if not with_accounts:
        findings = [finding for finding in findings if finding.check not in ACCOUNT_FINDINGS]
    standing = read_standing(study, number, with_accounts=with_accounts)
    name = study.slug + ("" if number is None else f".run-{number}") + ("" if with_accounts else ".no-accounts")
    path = output or environment.report_path(name)
    write_file(path, render(study, results, market, findings, run.facts, standing).encode())
    return path


def write_statement(reference: str, account: str, number: int | None, output: Path | None) -> tuple[Path, list[str]]:
    """Write one account's statement from the latest run, or from run `number`. Returns it with that run's warnings."""
    from ssdfolio.report.statement import statement_html

    with open_store(create=False) as store, store.reading() as connection:
        name = study_name(reference, store)
        run = run_numbered(store, name, number or latest_with(connection, name, "nav"))
        tables = {table: read_rows(connection, run.id, table) for table in ACCOUNT_TABLES}
        findings = [finding for finding in read_findings(store, run) if finding.check in ACCOUNT_FINDINGS]
    if account not in (known := list(tables["nav"]["account"].unique())):
        remedy = f"Give --account one of {listed(known)}" if known else "Give an [account.NAME] table its transactions"
        raise InputError(f'"{name}" has no stored values for an account "{account}". {remedy}, and run the study.')
    study, market = run.as_study(), datasets.read(run.data_version, environment.home())
    if output:
        check_destination(output, study.files)
    path = output or environment.report_path(f"{study.slug}.account-{slug_of(account)}")
    write_file(path, statement_html(account, tables, market.currency, str(market.benchmark.name)).encode())
    return path, [finding.message for finding in findings if finding.message.startswith(account)]

"""The steps of a backtest, which the flows share."""

from dataclasses import replace

from ssdfolio.pipeline.setup import Prices, Setup
from ssdfolio.schemas.study import Study
from ssdfolio.store.usage import in_use
from ssdfolio.tasks.compute import compute, plan_work
from ssdfolio.tasks.data import ingest_prices, repair_prices, validate_data, write_data_set
from ssdfolio.tasks.results import (
    Outcome,
    measure,
    new_run,
    show_results,
    store_results,
    update_earnings,
    warn_of_another_study,
    write_report,
)


def load_prices(study: Study) -> Prices:
    quotes = ingest_prices(study)
    return Prices(quotes, repair_prices(quotes, study))


@in_use()
def run_backtest(setup: Setup) -> Outcome:
    """Validate the data, estimate and optimise, then store and report."""
    is_foreign = warn_of_another_study(setup)
    study = setup.request.widened(setup.study)
    run = new_run(study, setup.request.kind, write_data_set(setup.market), setup.study_file)
    findings = validate_data(setup.market, run := replace(run, fingerprint=setup.fingerprint))

    work, run = compute(plan_work(setup), setup.request, run)
    results = measure(setup, work)
    earned = None if is_foreign else update_earnings(setup.study, setup.market)
    outcome = store_results(setup, run, work, results, findings, earned)

    write_report(setup, outcome)  # first, while the server catches up with the tasks
    show_results(setup, outcome)
    return outcome

"""A backtest, set up: all that can be known, and refused, before any work is done or anything is written."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ssdfolio import environment
from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.plan import Decisions
from ssdfolio.market import datasets
from ssdfolio.market.factors import read_factors
from ssdfolio.market.ingest import ingest
from ssdfolio.market.market import Market
from ssdfolio.market.prepare import prepare
from ssdfolio.market.quotes import Quotes
from ssdfolio.market.revisions import keep_unrevised
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import OperationalError
from ssdfolio.schemas.study import Study
from ssdfolio.store.studies import is_study_file


@dataclass(frozen=True)
class Prices:
    """One reading of a study's source. Weights and orders both rest on it."""

    quotes: Quotes
    market: Market


@dataclass(frozen=True)
class Setup:
    study: Study
    study_file: str | None  # that the settings came from, before any flag
    request: RunRequest
    market: Market
    stored: StoredStudy
    backtest: Backtest
    kept: Decisions  # the decisions that stand whatever their inputs are now
    fingerprint: str | None = None  # of a plain run that may be repeated


def load_prices(study: Study) -> Prices:
    quotes = ingest(study, environment.home())
    return Prices(quotes, repaired(quotes, study))


def repaired(quotes: Quotes, study: Study) -> Market:
    """Prepare the market, with the returns of the study's last data set wherever the vendor has only rounded anew."""
    market = prepare(quotes, study)
    if (last := StoredStudy.read(study.name).last_run) and last.as_study().origin == study.origin:
        with suppress(OperationalError):  # this run will write the data set anew
            return keep_unrevised(market, datasets.read(last.data_version, environment.home()))
    return market


def study_file_of(reference: str, stored: StoredStudy) -> str | None:
    """The file behind `reference`, which is a study file, a data file or the name of a stored study."""
    if is_study_file(reference):
        return str(Path(reference).absolute())
    run = stored.current_run or stored.last_run
    return run.study_file if run else None


def set_up(reference: str, study: Study, market: Market, request: RunRequest) -> Setup:
    stored = StoredStudy.read(study.name)
    if study.factors and request.kind != "monthly":
        read_factors(study.factors, study)  # refuses a bad file now, and not only in the report
    backtest = request.backtest(study, market, stored.decisions)
    kept = request.kept(backtest, stored.decisions)
    return Setup(study, study_file_of(reference, stored), request, market, stored, backtest, kept)


def preflight(reference: str, study: Study, request: RunRequest) -> None:
    """Raise the InputError that the flow would, before a server is started for it. Yahoo is not asked twice."""
    if study.data:
        set_up(reference, study, load_prices(study).market, request)

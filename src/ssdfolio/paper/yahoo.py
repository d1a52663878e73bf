"""A market for which no file was given: the Yahoo study that `ssdfolio init` writes for it."""

import time
import tomllib
from collections.abc import Callable
from dataclasses import replace

from ssdfolio import environment
from ssdfolio.market.ingest import ingest
from ssdfolio.market.studies import paper_study
from ssdfolio.paper.published import CaseStudy
from ssdfolio.paper.samples import Sample, sample_of
from ssdfolio.schemas.errors import InputError, OperationalError
from ssdfolio.schemas.study import Study

CAVEAT = (
    "Today's Yahoo history differs from the paper's of March 2015: companies have merged, and prices have been "
    "revised. A cell that is not reproduced may be due to the data."
)


def sample_from_yahoo(case: CaseStudy, progress: Callable[[str], None]) -> Sample:
    study = Study.parse({"name": case.name, **tomllib.loads(paper_study(case.name))})
    progress(f"{case.label}: no --{case.name} file, so {len(study.tickers)} stocks and the index come from Yahoo.")
    started = time.perf_counter()
    try:
        quotes = ingest(study, environment.home())
    except (InputError, OperationalError) as error:
        raise type(error)(f"{error} Or give the data with --{case.name} FILE.") from error
    sample = sample_of(case, quotes, "Yahoo Finance", time.perf_counter() - started)
    return replace(sample, notes=(CAVEAT, *sample.notes))

"""Everything that `ssdfolio check` finds out about a source. Nothing is stored in the results."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio import environment
from ssdfolio.market.actions.reading import with_actions
from ssdfolio.market.factors import read_factors
from ssdfolio.market.files.holdings import read_holdings
from ssdfolio.market.files.lists import read_groups
from ssdfolio.market.files.rates import read_rates
from ssdfolio.market.files.total_return import as_prices
from ssdfolio.market.files.warning import DataWarning
from ssdfolio.market.ingest import ingest
from ssdfolio.market.market import Market
from ssdfolio.market.prepare import Preparation, find_benchmark
from ssdfolio.market.repair.table import Repaired
from ssdfolio.market.validation import validate
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.findings import Finding, gravest_first
from ssdfolio.schemas.source import Source
from ssdfolio.schemas.study import Study, load_study


@dataclass(frozen=True)
class Inspection:
    market: Market
    layouts: tuple[str, ...]  # of the files, with the columns that were used
    findings: list[Finding]  # the gravest first
    table: pd.DataFrame  # repaired, of the kind that `read_prices` gives, on the source's own dates

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity == "error"]


def source_of(files: Sequence[Path], changes: Mapping[str, Any]) -> Source:
    """Return one study file, or data files and folders, with some keys replaced."""
    if not any(file.suffix.lower() == ".toml" for file in files):
        return Source.parse({"data": files, **changes})
    if len(files) > 1:
        raise InputError("check takes one study file, or any number of data files. Check each study by itself.")
    return load_study(files[0], changes)


def inspect(source: Source) -> Inspection:
    """Read, repair and validate. Unlike a run, this needs no benchmark."""
    with _side_files_findings() as findings:
        quotes, actions = with_actions(ingest(source, environment.home()), source)
        index = find_benchmark(quotes, source, actions)
        if quotes.values.shape[1] == 1:
            index = None  # an index alone is checked like any other ticker
        preparation = Preparation(quotes, source, actions, index)
        market = preparation.market()
        if isinstance(source, Study):
            findings += _faults_of_other_files(source)
    warnings_of_calendars = market.calendar_warnings(market.returns.index[-1])
    findings += (Finding("warning", "calendar-end", warning) for warning in warnings_of_calendars)
    findings = gravest_first([*market.findings, *findings, *validate(market)])
    return Inspection(market, quotes.layouts, findings, _table(preparation.repaired, source))


def _table(repaired: Repaired, source: Source) -> pd.DataFrame:
    if not repaired.prices.empty:
        return repaired.prices
    if source.input == "log-returns":
        return repaired.returns
    returns = np.expm1(repaired.returns)
    return returns if source.holds_returns or repaired.raw_close.empty else as_prices(returns, repaired.raw_close)


def _faults_of_other_files(study: Study) -> Iterator[Finding]:
    """Report the faults of the study's other files.

    The prices are sound without these files, so a fault in one is only a warning here.
    """
    in_rates_unit = study.model_copy(update={"return_unit": study.risk_free_unit})
    for read, path, options in (
        (read_groups, study.groups, study),
        (read_rates, study.risk_free, in_rates_unit),
        (read_factors, study.factors, study),
        (read_holdings, study.rebalance.holdings, study),
    ):
        try:
            if isinstance(path, Path):
                read(path, options)
        except InputError as error:
            yield Finding("warning", "side-file", str(error))


@contextmanager
def _side_files_findings() -> Iterator[list[Finding]]:
    """Gather what the readers of side files warn of."""
    findings: list[Finding] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        yield findings
    for warning in caught:
        if isinstance(warning.message, DataWarning) and isinstance(finding := warning.message.args[0], Finding):
            findings += [] if finding in findings else [finding]
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)

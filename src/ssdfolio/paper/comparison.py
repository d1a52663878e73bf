"""The whole comparison with the paper."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from ssdfolio import environment
from ssdfolio.paper.cells import judged, market_cells
from ssdfolio.paper.portfolios import Rivals, ssd_portfolios
from ssdfolio.paper.published import published
from ssdfolio.paper.rolling import Backtests, backtests
from ssdfolio.paper.samples import Sample
from ssdfolio.paper.static import expected_returns, solving_times
from ssdfolio.schemas.errors import InputError


@dataclass(frozen=True)
class Comparison:
    samples: Sequence[Sample]
    cells: pd.DataFrame  # Tables 1 and 3 to 7
    times: pd.DataFrame  # Table 2
    portfolios: Sequence[Rivals]  # Table 8
    runs: Mapping[str, Backtests]  # by market

    @property
    def notes(self) -> list[str]:
        """Whatever in the data or the solving bears on the numbers."""
        return [
            f"{sample.case.label}: {note}"
            for sample in self.samples
            for note in (*sample.notes, *self.runs[sample.case.name].notes)
        ]

    @property
    def ranking(self) -> pd.DataFrame:
        """The summary of each run with holdings accounting and costs, ranked by total growth."""
        table = pd.concat([runs.with_costs.summary.assign(market=market) for market, runs in self.runs.items()])
        ranks = table.groupby(["market", "window"])["total_growth"].rank(method="min", ascending=False)
        return table.assign(rank=ranks.astype(int)).reset_index(drop=True)


def compare(samples: Sequence[Sample], progress: Callable[[str], None] = lambda message: None) -> Comparison:
    """Recompute the paper's tables from each market's returns."""
    cells, times, portfolios, runs = [], [], [], {}
    for sample in samples:
        market = sample.case.name
        progress(f"{sample.case.label}: computing on {sample}.")
        try:
            runs[market] = backtests(sample, environment.threads())
            cells.append(market_cells(market, expected_returns(sample), runs[market]))
        except InputError as error:
            raise InputError(f"{sample.source}, {error}") from None
        times.append(solving_times(sample).assign(market=market))
        portfolios += ssd_portfolios(sample, runs[market].last_windows)
    both_times = pd.concat(times).merge(published("times"), on=["market", "strategy"], how="left")
    return Comparison(samples, judged(pd.concat(cells)), both_times, portfolios, runs)

"""A live study's record, as the report opens with it: what the issued portfolios earned, and the one that stands."""

from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ssdfolio.evaluate.measures import measure
from ssdfolio.market.frequency import DAILY
from ssdfolio.report import live
from ssdfolio.report.colours import colours
from ssdfolio.report.figures import Chart, growth_chart
from ssdfolio.report.grids import SMALLEST_SHOWN, Grid, number
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.study import Study
from ssdfolio.trading.record import Issue, LiveRecord, Revision

MOST_SIDE_BY_SIDE = 6


@dataclass(frozen=True)
class Standing:
    issue: Issue  # the latest month's traded portfolio
    revision: Revision
    record: LiveRecord
    track: pd.DataFrame

    @classmethod
    def of(cls, study: Study, record: LiveRecord, track: pd.DataFrame) -> Self | None:
        """None for a study that has issued nothing."""
        if not record.standing:
            return None
        revision = record.standing[month := max(record.standing)]
        strategy_runs = [id[:2] for id in sorted(record.issued) if id.month == month]
        asked = (study.rebalance.window or study.windows[0], study.rebalance.strategy or "ssd")
        strategy_run = next(
            one for one in ((revision.window, revision.strategy), asked, *strategy_runs) if one in strategy_runs
        )
        return cls(
            record.issue(study.name, month, strategy_runs[strategy_runs.index(strategy_run)]), revision, record, track
        )

    @property
    def traded(self) -> tuple[int, str]:
        """The window and the label of the portfolio that was traded last."""
        return self.issue.id.window, self.issue.id.strategy

    @property
    def heading(self) -> str:
        revision = self.revision
        when = f"on {revision.issued_at:%Y-%m-%d} at {revision.issued_at:%H:%M} UTC"
        text = f"Revision {revision.revision} of {revision.month} was issued {when}"
        text += ", after the fact" * revision.after_the_fact + (f": {revision.reason}" if revision.reason else ".")
        return " ".join([text, *(f"Accepted: {doubt}" for doubt in revision.accepted or ())])

    @property
    def parts(self) -> list[Grid | str]:
        return [self.heading, *live.parts(self.issue)]

    @property
    def earned(self) -> Grid:
        """Each issued strategy run beside the index over the same days, the traded one first."""
        rows: list[list[Any]] = []
        for (window, label), own in self.track.query("strategy != @BENCHMARK").groupby(
            ["window", "strategy"], sort=False
        ):
            index = self._returns(window, BENCHMARK)[own["date"]].to_numpy()
            got = measure(own["return"].to_numpy(), index, own["risk_free"].to_numpy(), DAILY.periods_per_year)
            figures = [f"{got.total_growth - 1:+.2%}", f"{(1 + index).prod() - 1:+.2%}"]
            risks = [number(value, ".1%") for value in (got.volatility, got.tracking_error, got.max_drawdown)]
            rows.append([label, str(window), f"{own['date'].min():%Y-%m-%d}", *figures, *risks])
        rows.sort(key=lambda row: (int(row[1]), row[0]) != self.issue.id[:2])
        months = self.record.standing.values()
        late = sum(revision.after_the_fact for revision in months)
        title = f"Earned to {self.track['date'].max():%Y-%m-%d}, after costs." if rows else "No day has been held yet."
        title += f" {late} of the {len(months)} issued months were issued after the fact." * bool(late)
        header = ["strategy", "window", "since", "return", "index", "volatility", "tracking error", "drawdown"]
        return Grid(title, header, rows, text_columns=3)

    @property
    def charts(self) -> list[Chart]:
        window, label, _ = self.issue.id
        if (own := self._returns(window, label)).empty:
            return []
        returns = pd.DataFrame({BENCHMARK: self._returns(window, BENCHMARK)[own.index], label: own})
        return [growth_chart(f"{label} as issued, and the index", (1 + returns).cumprod(), colours(returns.columns))]

    @property
    def weights(self) -> list[Grid]:
        """Every portfolio of the latest month, the traded one first."""
        issued = {id: one for id, one in sorted(self.record.issued.items()) if id.month == self.revision.month}
        ids, grids = sorted(issued, key=lambda id: id != self.issue.id), []
        for part in (ids[at : at + MOST_SIDE_BY_SIDE] for at in range(0, len(ids), MOST_SIDE_BY_SIDE)):
            table = pd.DataFrame({f"{id.strategy}, {id.window}": issued[id].held for id in part}).fillna(0).sort_index()
            rows = [
                [ticker, *(f"{weight:.2%}" if weight >= SMALLEST_SHOWN else "" for weight in row)]
                for ticker, *row in table.itertuples()
            ]
            grids.append(Grid(f"Weights issued for {self.revision.month}", ["ticker", *table.columns], rows))
        return grids

    def _returns(self, window: int, label: str) -> pd.Series:
        return self.track.query("window == @window and strategy == @label").set_index("date")["return"]

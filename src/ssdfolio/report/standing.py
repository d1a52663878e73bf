"""A live study's record, as the report opens with it: what is held up, what was earned, and what stands."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from ssdfolio.evaluate.measures import measure
from ssdfolio.market.frequency import DAILY
from ssdfolio.report import live
from ssdfolio.report.colours import colours
from ssdfolio.report.figures import Chart, growth_chart
from ssdfolio.report.grids import SMALLEST_SHOWN, Grid, number
from ssdfolio.schemas.method import BENCHMARK
from ssdfolio.schemas.study import Study
from ssdfolio.trading.alerts import ACCOUNT_CHECKS
from ssdfolio.trading.record import Issue, LiveRecord, PortfolioId, Revision, StateChange
from ssdfolio.trading.track import traded_series

MOST_SIDE_BY_SIDE = 6


@dataclass(frozen=True)
class Standing:
    """It is false for a study that has issued nothing, which may still have `stops`."""

    study: Study
    record: LiveRecord
    track: pd.DataFrame
    with_accounts: bool = True  # False leaves out every account's value, holdings and orders
    shows_holds: bool = True  # False for an earlier run, since holds belong to the present

    def __bool__(self) -> bool:
        return self.record.latest is not None

    @property
    def revision(self) -> Revision:
        assert self.record.latest
        return self.record.latest

    @cached_property
    def traded(self) -> PortfolioId:
        """The window and the label of the portfolio that was traded last. Release 0.1 did not record it."""
        issued = [id[:2] for id in sorted(self.record.portfolios[self.revision.id])]
        trading = self.study.rebalance
        usual = (trading.window or self.study.windows[0], trading.strategy or "ssd")
        return self.revision.traded or (usual if usual in issued else issued[0])

    @cached_property
    def issue(self) -> Issue:
        issue = self.record.issue(self.study.name, self.revision, self.traded)
        if self.with_accounts:
            return issue
        return replace(issue, lists={}, moves=() if self.revision.holdings else issue.moves)

    @property
    def stops(self) -> list[str]:
        """Why a month or an account is held or failed now."""
        stopped = self.record.stopped if self.shows_holds else []
        if self.with_accounts:
            return list(map(_stop, stopped))
        return [f"{change.month} is {_WORDS[change.state]}." for change in stopped if change.account is None]

    @property
    def shows_accounts(self) -> bool:
        """Whether the page has anything about an account's value, holdings or orders."""
        return self.with_accounts and bool(self.record.orders or any(map(_is_of_account, self.record.stopped)))

    @property
    def heading(self) -> str:
        revision = self.revision
        when = f"on {revision.issued_at:%Y-%m-%d} at {revision.issued_at:%H:%M} UTC"
        late = ", after the fact" if revision.after_the_fact else ""
        reason = f": {revision.reason.rstrip('.')}." if revision.reason else "."
        return f"Revision {revision.revision} of {revision.month} was issued {when}{late}{reason}"

    @property
    def parts(self) -> list[Grid | str]:
        acceptances = self.record.acceptances(self.revision)
        accepted = [line for change in acceptances for line in _accepted(change, self.with_accounts)]
        return [self.heading, *accepted, *live.parts(self.issue, with_warnings=True)]

    @property
    def earned(self) -> Grid:
        """Each issued portfolio beside the index over the same days, the traded one first."""
        rows: list[list[str]] = []
        portfolios = self.track[self.track["strategy"] != BENCHMARK]
        for (window, label), own in portfolios.groupby(["window", "strategy"], sort=False):
            index = self._returns(window, BENCHMARK).reindex(own["date"], fill_value=0).to_numpy()
            got = measure(own["return"].to_numpy(), index, own["risk_free"].to_numpy(), DAILY.periods_per_year)
            figures = [f"{got.total_growth - 1:+.2%}", f"{(1 + index).prod() - 1:+.2%}"]
            risks = [number(value, ".1%") for value in (got.volatility, got.tracking_error, got.max_drawdown)]
            rows.append([label, str(window), f"{own['date'].min():%Y-%m-%d}", *figures, *risks])
        rows.sort(key=lambda row: (int(row[1]), row[0]) != self._followed)
        header = ["strategy", "window", "since", "return", "index", "volatility", "tracking error", "drawdown"]
        return Grid(self._title() if rows else "No day has been held yet.", header, rows, text_columns=3)

    @property
    def charts(self) -> list[Chart]:
        window, label = self._followed
        if (own := self._returns(window, label)).empty:
            return []
        returns = pd.DataFrame({BENCHMARK: self._returns(window, BENCHMARK).reindex(own.index), label: own})
        title = "The traded portfolio as issued, and the index"
        return [growth_chart(title, (1 + returns).cumprod(), colours(returns.columns))]

    @property
    def weights(self) -> list[Grid]:
        """Every portfolio of the latest month, the traded one first."""
        issued = self.record.portfolios[self.revision.id]
        ids, grids = sorted(issued, key=lambda id: (id[:2] != self.traded, id)), []
        for part in (ids[at : at + MOST_SIDE_BY_SIDE] for at in range(0, len(ids), MOST_SIDE_BY_SIDE)):
            table = pd.DataFrame({f"{id.strategy}, {id.window}": issued[id].held for id in part}).fillna(0).sort_index()
            rows = [
                [ticker, *(f"{weight:.2%}" if weight >= SMALLEST_SHOWN else "" for weight in row)]
                for ticker, *row in table.itertuples()
            ]
            grids.append(Grid(f"Weights issued for {self.revision.month}", ["ticker", *table.columns], rows))
        return grids

    @property
    def _followed(self) -> PortfolioId:
        return traded_series(self.record) or self.traded

    def _title(self) -> str:
        months = self.record.standing.values()
        costs = {self.record.cost_of(revision) for revision in months}
        paid = "after costs" if any(costs) or self.study.securities else "with no costs, since cost_bps is 0"
        sentences = [f"Earned to {self.track['date'].max():%Y-%m-%d}, {paid}."]
        if late := sum(revision.after_the_fact for revision in months):
            sentences.append(f"{late} of the {len(months)} issued months were issued after the fact.")
        for closing in (closing for closing in self.record.closings if closing.restated_from):
            reason = f": {closing.reason}" if self.with_accounts else ""
            sentences.append(f"Restated from {closing.restated_from} on {closing.at:%Y-%m-%d}{reason}.")
        return " ".join(sentences)

    def _returns(self, window: int, label: str) -> pd.Series:
        own = (self.track["window"] == window) & (self.track["strategy"] == label)
        return self.track[own].set_index("date")["return"]


_WORDS = {"held": "on hold", "failed": "not issued, since its last run failed"}


def _stop(change: StateChange) -> str:
    message = change.message or ""
    return message if change.state == "held" else f"The last run for {change.month} failed. {message}"


def _is_of_account(change: StateChange) -> bool:
    return change.account is not None or any(found.check in ACCOUNT_CHECKS for found in change.alerts or ())


def _accepted(change: StateChange, with_accounts: bool) -> list[str]:
    alerts = change.alerts or ()
    if not with_accounts:  # what was at stake, and why it was accepted, may speak of the orders
        on_prices = (found for found in alerts if not found.account and found.check not in ACCOUNT_CHECKS)
        return [f"Accepted: {found.observation}." for found in on_prices]
    who = f" by {change.accepted_by}" if change.accepted_by else ""
    why = f" ({change.note})" if change.note else ""
    return [f"Accepted{who}{why}: {found}" for found in alerts]

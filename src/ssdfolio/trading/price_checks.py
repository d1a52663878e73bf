"""The checks on one stock's prices. Each finds what is new since the last rebalance, and what else it could mean."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ssdfolio.market.actions.renames import likely_renames
from ssdfolio.market.actions.table import spin_off_hint
from ssdfolio.market.market import Market
from ssdfolio.market.repair.series import CUSTOMARY_RATIOS, format_ratio
from ssdfolio.market.revisions import revised
from ssdfolio.market.universe import BY_MANDATE, DELISTED, NO_MEMBER
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding
from ssdfolio.trading.alerts import Alert, WhatIf, alert
from ssdfolio.trading.month import LiveMonth, under_todays_names
from ssdfolio.trading.review import Review

# Moves are log returns net of the median stock's. docs/operations.md gives the hold rates that these limits yield.
GROSS_MOVE = 0.36  # suspect in any stock; a 3:2 split is 0.41
LEAST_MOVE = 0.15  # a smaller one is not, unless it is the index's
LEAST_INDEX_MOVE = 0.04
LEAST_SPIN_OFF = 0.1  # a smaller fall may meet another stock's first day by chance
FAR_OUT = 8  # residual volatilities, for the moves between those
RECENT = 60  # rows that show a stock's volatility
SPLIT_TOLERANCE = 0.12  # of a split's own size, and at most 0.1: the stock also moves on its day
SPLIT_RATIOS = np.array([ratio**side for ratio in (5 / 4, 4 / 3, 3 / 2, *CUSTOMARY_RATIOS) for side in (1.0, -1.0)])
REPEATED_CLOSES = 3  # in a row; no stock of 421 in the S&P 500 had more in ten years
LEAST_REVISION = 0.001
GROSS_REVISION = 0.15  # a split or a wrong price, and no mere correction
MOST_WEIGHED_APART = 20  # revised stocks; beyond that they are one alert
LEAST_BID = 0.12  # takeover premiums are mostly 20% to 50%, and part often leaks out before
PINNED = 0.4  # of the volatility before the jump; after other news a stock moves more than before, not less
PINNED_ROWS = 5  # fewer are that quiet by chance
LONGEST_BID = 250  # rows that a takeover may take to close

_INFERRED = {  # the findings that rest on inference, and what each takes the prices for
    "unlisted-split": "a split that is not listed",
    "spike": "a wrong print",
    "unit-slip": "a change of unit",
    "unclear-split": "a listed split that they do not show clearly",
    "unclear-spin-off": "a listed spin-off that they do not show clearly",
}
_SETTLED = ("real-move", "listed-split", "spin-off", "merger", "delisting")  # by the study or the source
_REAL = ("real-move", "delisting")


def suspect_moves(review: Review) -> Iterator[WhatIf]:
    """Find large moves, and falls on the day that another stock's prices begin, which is the mark of a spin-off."""
    live = review.live
    residuals = review.returns.sub(review.median_stock, axis=0)
    recent, real = residuals.loc[live.since :], _marked(live, _REAL)
    large = recent.abs() > _least_suspect_moves(residuals, review.index)
    has_newcomer = recent.index.isin(list(_newcomers(live)))
    spun_off = (recent < -LEAST_SPIN_OFF) & has_newcomer[:, np.newaxis]
    for ticker in recent.columns[(large | spun_off).any()]:
        own, latest = residuals[ticker], live.market.returns.get(ticker, residuals[ticker]).last_valid_index()
        # A move that later closes bear out is no wrong print. It stays suspect only as a split, or if it is gross.
        unconfirmed = {
            day
            for day in large.index[large[ticker]]
            if ticker == review.index or day == latest or abs(own[day]) > GROSS_MOVE or _split_ratio(own[day])
        }
        suspect = sorted(unconfirmed.union(recent.index[spun_off[ticker]]))
        if days := [day for day in suspect if (ticker, day) not in real]:
            yield _as_a_split(review, ticker, days)


def old_splits(review: Review) -> Iterator[Alert]:
    """Find earlier moves like a split, since the study went live. One that bore on no weight then may do so now."""
    return unsettled_splits(review, since=review.live.live_since, before=review.live.since)


def unsettled_splits(review: Review, *, since: pd.Timestamp | None = None, before: pd.Timestamp) -> Iterator[Alert]:
    """Find the window's moves like a split, between two days, that matter and that nobody has settled."""
    live = review.live
    earlier = review.returns.loc[review.returns.index < before, list(live.rebalance.tickers)].loc[since:]
    residuals = earlier.sub(review.median_stock[earlier.index], axis=0)
    accepted = {
        (live.market.ticker(found.ticker or ""), pd.Timestamp(found.date))
        for change in live.record.acceptances()
        for found in change.alerts or ()
        if found.date and found.check == "suspect-move"
    }
    gross = {(residuals.columns[at], residuals.index[row]) for row, at in np.argwhere(residuals.abs() > GROSS_MOVE)}
    unsettled = (gross | _marked(live, ("possible-split",))) - accepted - _marked(live, _REAL)
    for ticker, day in sorted((str(ticker), day) for ticker, day in unsettled if ticker in residuals):
        move = residuals[ticker].get(day, math.nan)
        if abs(move) > LEAST_MOVE and _split_ratio(move):
            what_if = replace(_as_a_split(review, ticker, [day]), price_factor=1.0)  # the price has stood for a month
            if (found := review.weighed(what_if)).material:
                yield found


def fresh_repairs(review: Review) -> Iterator[WhatIf]:
    """Find the splits, spikes and changes of unit that were inferred from the prices, and not listed."""
    live, recent = review.live, review.returns.loc[review.live.since :]
    findings = (finding for finding in live.market.findings if finding.check in _INFERRED and finding.ticker in recent)
    latest = {str(finding.ticker): finding for finding in findings if finding.date in recent.index.date}
    certain = _marked(live, _SETTLED) - _marked(live, tuple(_INFERRED))
    for ticker, finding in latest.items() if live.quotes.kind == "prices" else ():
        used, day = recent[ticker].dropna(), pd.Timestamp(finding.date)
        undone = (_as_delivered(live, ticker) - np.log(live.market.prices[ticker].dropna()).diff()).reindex(used.index)
        undone = undone[[on for on in used.index[undone.abs() > LEAST_MOVE / 4] if (ticker, on) not in certain]]
        if undone.empty and (ratio := live.market.actions.splits.get(ticker, {}).get(day.date())):
            undone = pd.Series({day: math.log(ratio)})  # the split was taken as applied already
        if not undone.empty:
            found = _repair_alert(live, finding, used, undone)
            yield WhatIf(found, "If that is wrong", {ticker: used[undone.index] + undone}, math.exp(-undone.sum()))


def late_closes(review: Review) -> Iterator[WhatIf]:
    """Find a missing or repeated last close. Until a later one shows that the stock trades, it could hide any news."""
    live = review.live
    market, row = live.market, live.rebalance.row
    missing, day = market.returns.iloc[row - 1 :].isna().all(), market.returns.index[row - 1]
    repeated = (market.unchanged[missing.index] | market.returns.isna()).iloc[row - REPEATED_CLOSES :].all()
    stale = missing | (repeated if repeated.mean() < 0.5 else False)  # if most are, it is one alert about them all
    excused = {*market.closed_on(day), *(live.closes.halted if live.closes else ())}  # a halt is an alert of its own
    for ticker in (ticker for ticker in live.rebalance.tickers if stale[ticker] and ticker not in excused):
        found = alert("late-close", ticker, day, fault="is missing" if missing[ticker] else "repeats the last")
        good_day = market.benchmark[day] + 2 * market.returns[ticker].iloc[row - RECENT : row].std()
        returns = {ticker: pd.Series({day: good_day})}
        yield WhatIf(found, "After a good day", returns, if_traded="would be traded at an old price")


def missing_stocks(review: Review) -> Iterator[Alert | WhatIf]:
    """Find the stocks that could be bought last time, and have no current price now."""
    live, last_data = review.live, review.live.last_data
    market, exclusions, before = live.market, live.rebalance.exclusions, _eligible_before(live)
    window, index = market.returns.iloc[live.rebalance.rows], market.benchmark.iloc[live.rebalance.rows]
    for ticker in _unserved(market) - (_unserved(last_data) if last_data else set()):
        yield alert("missing-stock", ticker, absence="has no prices on Yahoo", rename="", stake="It is left out.")
    ended = market.actions.ended_by(live.rebalance.date)  # a vendor may drop such a stock's whole history
    for ticker in exclusions if before is None else before:
        if ticker in ended and ticker not in window:
            continue
        if ticker in live.rebalance.tickers or exclusions.get(ticker) in (BY_MANDATE, NO_MEMBER, DELISTED):
            continue
        if ticker in window:
            traded = window[ticker].mask(market.unchanged[ticker]).loc[live.since :]
            filled, last = index[traded.index[traded.isna()]], traded.last_valid_index()
            if filled.empty or (before is None and last is None):
                continue
            absence = f"cannot be held in {live.month}: {exclusions[ticker]}"
        elif last_data and ticker in last_data.returns and not live.study.tickers:
            filled, last = last_data.returns[ticker].reindex(index.index).fillna(index), None
            absence = "is no longer in the data"
        else:
            continue
        found = alert("missing-stock", ticker, last, absence=absence, rename=_rename_hint(market, ticker))
        yield WhatIf(found, "If it still trades", {ticker: filled})


def revised_returns(review: Review) -> Iterator[WhatIf]:
    """Compare the window with the data of the last issue.

    Weights that are issued stand through small corrections. But no orders go towards those that a gross error, such
    as a split, has turned out to be behind.
    """
    live = review.live
    if live.issued:
        remedy = (
            "Pass --reissue REASON to decide the month again, or --accept to trade the weights as they were issued."
        )
        for rows in _revisions(live, live.standing_data, GROSS_REVISION, settled=set()):
            yield WhatIf(_revision_alert(live, rows, remedy), "On today's data", weights=review.today.weights)
    else:
        remedy = "Restore the old prices, or pass --accept if the new ones are right."
        for rows in _revisions(live, live.last_data, LEAST_REVISION, settled=_marked(live, _SETTLED)):
            old = {ticker: own.set_index("date")["before"].fillna(0) for ticker, own in rows.groupby("ticker")}
            yield WhatIf(_revision_alert(live, rows, remedy), "On the old figures", old)


def takeover_targets(review: Review) -> Iterator[Alert]:
    """Find a stock of the portfolio that jumped and has been pinned since. Its record says nothing of its risk."""
    live, threshold = review.live, review.live.study.rebalance.hold_threshold
    for ticker in (ticker for ticker in review.target.held if ticker in live.rebalance.tickers):
        returns = review.returns[ticker]
        if ticker in live.market.prices:  # a bid pins the local price, whatever the exchange rate does
            returns = np.log(live.market.prices[ticker].dropna()).diff().reindex(returns.index)
        returns = returns.dropna().iloc[-LONGEST_BID - RECENT :]
        jumps = np.flatnonzero(returns > LEAST_BID)
        for row in jumps[jumps >= len(returns) - LONGEST_BID][-1:]:
            before, after = returns.iloc[max(row - RECENT, 0) : row], returns.iloc[row + 1 :]
            if len(after) >= PINNED_ROWS and math.sqrt((after**2).mean()) < PINNED * before.std():
                jump, weight = returns.iloc[row], review.target.weights[ticker]
                stake = f"It is {weight:.1%} of the portfolio."
                found = alert("takeover", ticker, returns.index[row], jump, change=_change(jump), days=len(after))
                yield replace(found, stake=stake, material=weight > threshold)


def _least_suspect_moves(residuals: pd.DataFrame, index: str) -> pd.Series:
    """Return the least move that is suspect in each stock and in the index, given how much it has moved lately."""
    volatility = 1.4826 * residuals.abs().iloc[-RECENT:].median()  # a normal distribution's, from its median
    least = (FAR_OUT * volatility).clip(LEAST_INDEX_MOVE, GROSS_MOVE)
    return least.where(least.index == index, least.clip(lower=LEAST_MOVE))


def _newcomers(live: LiveMonth) -> dict[pd.Timestamp, str]:
    """Find the stocks whose prices begin after the data does and that no listed action explains, by their first day."""
    priced = live.market.prices.notna()
    if priced.empty:
        return {}
    explained = {action.new_ticker for action in live.market.actions.of_kind("spin-off", "merger")}
    first_days = priced.loc[:, priced.any() & ~priced.iloc[0]].idxmax()
    return {day: str(ticker) for ticker, day in first_days.items() if ticker not in explained}


def _spin_off_hint(live: LiveMonth, ticker: str, day: pd.Timestamp) -> str:
    """Say how to list a fall as a spin-off, after a space. It names a stock whose prices begin on that day."""
    return " " + spin_off_hint(ticker, day.date(), _newcomers(live).get(day, "NEW"))


def _as_a_split(review: Review, ticker: str, days: list[pd.Timestamp]) -> WhatIf:
    """Take the largest of the moves as a split if it can be one, and the others as the median stock's."""
    seen, returns = review.returns[ticker], review.median_stock[days].copy()
    own = seen - review.median_stock
    day = own[days].abs().idxmax()
    like, listing, condition = "", "List a split if it is one", "If it was no real move"
    if ticker != review.index and (ratio := _split_ratio(own[day])):
        returns[day] = seen[day] + math.log(ratio)
        like, listing = f", as in a {format_ratio(ratio)} split", _how_to_list(review.live, ticker, day, ratio)
        condition = "If it is a split or a wrong price"
    spin_off = _spin_off_hint(review.live, ticker, day) if ticker != review.index and seen[day] < 0 else ""
    facts = {"change": _change(seen[day]), "like": like, "listing": listing, "spin_off": spin_off}
    found = alert("suspect-move", ticker, day, seen[day], **facts)
    return WhatIf(found, condition, {ticker: returns}, math.exp((returns - seen[days]).sum()))


def _split_ratio(move: float) -> float | None:
    """Return the new shares for one old, if a usual split would explain `move`. Reverse splits start at 1:2."""
    ratio = float(SPLIT_RATIOS[np.abs(np.log(SPLIT_RATIOS) + move).argmin()])
    near = abs(math.log(ratio) + move) <= min(SPLIT_TOLERANCE * abs(math.log(ratio)), 0.1)
    return ratio if near and not 0.5 < ratio < 1 else None


def _how_to_list(live: LiveMonth, ticker: str, day: pd.Timestamp, ratio: float) -> str:
    study = live.study
    if study.actions and not study.splits:
        return f'Add "{day:%Y-%m-%d},split,{ticker},,{ratio:.6g}," to {study.actions.name}'
    file = study.splits.name if study.splits else 'a file that the study names as splits = "FILE"'
    return f'Add "{ticker},{day:%Y-%m-%d},{ratio:.6g}" to {file}'


def _change(log_return: float) -> str:
    return f"{'fell' if log_return < 0 else 'rose'} {abs(math.expm1(log_return)):.1%}"


def _marked(live: LiveMonth, checks: tuple[str, ...]) -> set[tuple[str | None, pd.Timestamp]]:
    """Return the tickers and days that have a finding of one of `checks`."""
    findings = (finding for finding in live.market.findings if finding.check in checks)
    return {(finding.ticker, pd.Timestamp(finding.date)) for finding in findings if finding.date}


def _as_delivered(live: LiveMonth, ticker: str) -> pd.Series:
    """Return a stock's log returns before any repair, under whichever names the source has for it."""
    values = live.quotes.values
    prices = values[[name for name in values if live.market.ticker(name) == ticker]].ffill(axis=1).iloc[:, -1]
    return np.log(prices.reindex(live.market.prices.index).dropna()).diff()


def _repair_alert(live: LiveMonth, finding: Finding, used: pd.Series, undone: pd.Series) -> Alert:
    """`undone` is what each repaired day's return would gain without the repair."""
    ticker = str(finding.ticker)
    day = pd.Timestamp(finding.date) if pd.Timestamp(finding.date) in undone else undone.index[0]
    is_split = finding.check == "unlisted-split"
    listing = _how_to_list(live, ticker, day, math.exp(-undone[day])) if is_split else "List the split if it is one"
    facts = {
        "repair": _INFERRED[finding.check],
        "used": _change(used[day]),
        "given": _change(used[day] + undone[day]),
        "listing": listing,
        "spin_off": _spin_off_hint(live, ticker, day) if is_split and undone[day] < 0 else "",
    }
    return alert("fresh-repair", ticker, finding.date, undone[day], **facts)


def _eligible_before(live: LiveMonth) -> tuple[str, ...] | None:
    """Return the stocks of the last issue, or else of the rebalance before this one. None if there is neither."""
    if issued := live.record.issued_before(live.month, live.portfolio):
        return tuple(under_todays_names(live.market, *issued[-1]).weights)
    earlier = [rebalance for rebalance in live.strategy_run.rebalances if rebalance.row < live.rebalance.row]
    return earlier[-1].tickers if earlier else None


def _unserved(market: Market) -> set[str | None]:
    return {finding.ticker for finding in market.findings if finding.check == "yahoo-missing" and not finding.date}


def _rename_hint(market: Market, ticker: str) -> str:
    """Name the stock's likely new name, if another column begins where its own ends."""
    for finding in likely_renames(market.raw_close, ended=()) if ticker in market.raw_close else ():
        if finding.ticker == ticker:
            return f"It looks renamed: {finding.message}\n"
    return "If it was renamed or taken over, add that to the actions file. "


def _revisions(
    live: LiveMonth, old_data: Market | None, least: float, settled: set[tuple[str | None, pd.Timestamp]]
) -> list[pd.DataFrame]:
    """Tabulate the window's returns that differ from `old_data` by over `least`: by stock, or many in one table."""
    if not old_data:
        return []
    changes = revised(live.market, old_data)
    changes["size"] = (changes["after"].fillna(0) - changes["before"].fillna(0)).abs()
    is_open = [mark not in settled for mark in zip(changes["ticker"], changes["date"], strict=True)]
    in_window = changes["date"].isin(live.market.returns.index[live.rebalance.rows])
    changes = changes[in_window & (changes["size"] > least) & np.array(is_open, dtype=bool)]
    by_stock = [rows for _, rows in changes.groupby("ticker")]
    return by_stock if len(by_stock) <= MOST_WEIGHED_APART else [changes]


def _revision_alert(live: LiveMonth, rows: pd.DataFrame, remedy: str) -> Alert:
    worst, tickers = rows.loc[rows["size"].idxmax()], list(rows["ticker"].unique())
    was, now = (f"{math.expm1(value):+.2%}" if pd.notna(value) else "none" for value in worst[["before", "after"]])
    others = f", with {len(rows) - 1:,} more of {listed(tickers, 5)}" if len(rows) > 1 else ""
    is_new_fall = worst["after"] < -LEAST_SPIN_OFF and worst["size"] > LEAST_SPIN_OFF
    if is_new_fall and worst["ticker"] in live.market.returns:
        remedy += _spin_off_hint(live, worst["ticker"], worst["date"])
    size = rows["size"].sum()
    return alert("revision", worst["ticker"], worst["date"], size, was=was, now=now, others=others, remedy=remedy)

"""The doubts that are new since the last rebalance, each with the other way to read the data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ssdfolio.market.frequency import is_unchanged
from ssdfolio.market.market import Market
from ssdfolio.market.repair.series import CUSTOMARY_RATIOS, format_ratio
from ssdfolio.market.revisions import revised
from ssdfolio.market.universe import BY_MANDATE, DELISTED, NO_MEMBER
from ssdfolio.schemas.errors import listed
from ssdfolio.strategies.types import Weights
from ssdfolio.trading.month import LiveMonth
from ssdfolio.trading.record import Doubt

# Moves are log returns net of the median stock's. docs/operations.md gives the hold rates that these limits yield.
GROSS_MOVE = 0.36  # suspect in any stock; a 3:2 split is 0.41
LEAST_MOVE = 0.15  # a smaller one is not, unless it is the index's
LEAST_INDEX_MOVE = 0.04
FAR_OUT = 8  # residual volatilities, for the moves between those
RECENT = 60  # rows that show a stock's residual volatility
SPLIT_TOLERANCE = 0.12  # of a split's own size, and at most 0.1: the stock also moves on its day
REPEATED_CLOSES = 3  # on end; no stock of 421 in the S&P 500 had more in ten years
LEAST_REVISION = 0.001
MOST_WEIGHED_APART = 20  # revised stocks; beyond that they are one doubt
SPLIT_RATIOS = np.array([ratio**side for ratio in (5 / 4, 4 / 3, 3 / 2, *CUSTOMARY_RATIOS) for side in (1.0, -1.0)])
_INFERRED = ("unlisted-split", "spike", "unit-slip", "unclear-split")  # findings that rest on inference
_SETTLED = ("real-move", "listed-split", "delisting")  # by the study or the source


@dataclass(frozen=True)
class Reading:
    """What would be so if a doubt were right. With nothing to weigh, the doubt is material as it stands."""

    doubt: Doubt
    condition: str = ""  # such as "If it is a split"
    returns: Mapping[str, pd.Series] = field(default_factory=dict)  # log returns by ticker and date
    price_factor: float = 1.0  # on the stock's last close
    shares: float | None = None  # held of the stock
    weights: Weights | None = None  # where they are known already
    if_traded: str = ""  # what befalls the stock, where that is material whenever it is held or bought


def data_readings(live: LiveMonth, last_data: Market | None) -> list[Reading]:
    """`last_data` is the data set that the last rebalance was issued on."""
    readings = [*_suspect_moves(live), *_fresh_repairs(live), *_late_closes(live), *_gone_missing(live, last_data)]
    return [*readings, *revision_readings(live, last_data)]


def price_readings(live: LiveMonth) -> list[Reading]:
    """For weights that stand: the doubts about what a share costs."""
    return [replace(reading, returns={}) for reading in (*_suspect_moves(live), *_fresh_repairs(live))]


def _window(live: LiveMonth) -> pd.DataFrame:
    """The log returns of the stocks and the index in the traded window, and since then up to the orders' prices."""
    returns, rows = live.market.returns, live.rebalance.rows
    priced = returns.index.get_loc(live.account.day) + 1 if live.account else 0
    return returns.iloc[rows.start : max(rows.stop, priced)].join(live.market.benchmark)


def _median_stock(live: LiveMonth, window: pd.DataFrame) -> pd.Series:
    """What a move is measured against. A wrong level of the index would blame every stock."""
    return window.drop(columns=live.market.benchmark.name).median(axis=1)


def _marked(live: LiveMonth, checks: tuple[str, ...]) -> set[tuple[str | None, pd.Timestamp]]:
    return {(one.ticker, pd.Timestamp(one.date)) for one in live.market.findings if one.check in checks and one.date}


def _change(log_return: float) -> str:
    return f"{'fell' if log_return < 0 else 'rose'} {abs(math.expm1(log_return)):.1%}"


def _suspect_moves(live: LiveMonth) -> Iterator[Reading]:
    """Once later closes have borne a move out, it is no wrong print: it is suspect only as a split, or if gross."""
    window, index = _window(live), str(live.market.benchmark.name)
    typical = _median_stock(live, window)
    residuals = window.sub(typical, axis=0)
    least = (FAR_OUT * 1.4826 * residuals.abs().iloc[-RECENT:].median()).clip(LEAST_INDEX_MOVE, GROSS_MOVE)
    least = least.clip(lower=LEAST_MOVE).mask(least.index == index, least)
    large, settled = residuals.loc[live.since :].abs() > least, _marked(live, ("real-move", "delisting"))
    for ticker in large.columns[large.any()]:
        own, latest = residuals[ticker], live.market.returns.get(ticker, window[ticker]).last_valid_index()
        days = [
            day
            for day in large.index[large[ticker]]
            if (ticker, day) not in settled
            and (ticker == index or day == latest or abs(own[day]) > GROSS_MOVE or _split_ratio(own[day]))
        ]
        if days:
            yield _move_reading(live, window, typical, ticker, days)


def old_split_readings(live: LiveMonth) -> Iterator[Reading]:
    """Earlier moves like a split that nobody has settled. One that bore on no weight then may bear on one now."""
    window = _window(live)
    typical = _median_stock(live, window)
    residuals = window.loc[window.index < live.since, list(live.rebalance.tickers)].sub(typical, axis=0)
    accepted = {
        (doubt.ticker, pd.Timestamp(doubt.date))
        for doubt in live.record.accepted
        if doubt.date and doubt.check == "suspect-move"
    }
    gross = {(residuals.columns[at], residuals.index[row]) for row, at in np.argwhere(residuals.abs() > GROSS_MOVE)}
    unsettled = (gross | _marked(live, ("possible-split",))) - accepted - _marked(live, ("real-move", "delisting"))
    for ticker, day in sorted((str(ticker), day) for ticker, day in unsettled if ticker in residuals):
        move = residuals[ticker].get(day, math.nan)
        if abs(move) > LEAST_MOVE and _split_ratio(move):
            reading = _move_reading(live, window, typical, ticker, [day])
            yield replace(reading, price_factor=1.0)  # the price has stood for a month


def _move_reading(
    live: LiveMonth, window: pd.DataFrame, typical: pd.Series, ticker: str, days: list[pd.Timestamp]
) -> Reading:
    """The largest of the moves as a split if it can be one, and the others as the `typical` stock's."""
    own, returns = window[ticker] - typical, typical[days].copy()
    day = own[days].abs().idxmax()
    seen, accept = f"{ticker} {_change(window.loc[day, ticker])} on {day:%Y-%m-%d}", "--accept if the move was real"
    if ticker != live.market.benchmark.name and (ratio := _split_ratio(own[day])):
        returns[day] = window.loc[day, ticker] + math.log(ratio)
        remedy = f"{_how_to_list(live, ticker, day, ratio)}, correct the price, or pass {accept}."
        seen, condition = f"{seen}, as in a {format_ratio(ratio)} split", "If it is a split or a wrong price"
    else:
        remedy, condition = f"Correct the price, list a split if it is one, or pass {accept}.", "If it was no real move"
    factor = math.exp((returns - window.loc[days, ticker]).sum())
    return Reading(Doubt("suspect-move", ticker, day.date(), seen, remedy), condition, {ticker: returns}, factor)


def _how_to_list(live: LiveMonth, ticker: str, day: pd.Timestamp, ratio: float) -> str:
    file = live.study.splits.name if live.study.splits else 'a file that the study names as splits = "FILE"'
    return f'Add "{ticker},{day:%Y-%m-%d},{ratio:.6g}" to {file}'


def _split_ratio(move: float) -> float | None:
    """New shares for one old, if a usual split would explain `move`. Reverse splits start at 1:2."""
    ratio = float(SPLIT_RATIOS[np.abs(np.log(SPLIT_RATIOS) + move).argmin()])
    near = abs(math.log(ratio) + move) <= min(SPLIT_TOLERANCE * abs(math.log(ratio)), 0.1)
    return ratio if near and not 0.5 < ratio < 1 else None


def _fresh_repairs(live: LiveMonth) -> Iterator[Reading]:
    window, splits = _window(live).loc[live.since :], live.splits
    found = {
        str(one.ticker): one for one in live.market.findings if one.check in _INFERRED and one.date in window.index.date
    }
    certain = _marked(live, _SETTLED) - _marked(live, _INFERRED)
    for ticker, finding in found.items() if live.quotes.kind == "prices" else ():
        if ticker not in window or finding.date is None:
            continue
        given = np.log(live.quotes.values[ticker].reindex(live.market.prices.index).dropna()).diff()
        used = window[ticker].dropna()
        altered = (given[used.index] - used).abs() > LEAST_MOVE / 4
        returns = given[[day for day in used.index[altered] if (ticker, day) not in certain]]
        if returns.empty and (ratio := splits.get(ticker, {}).get(finding.date)):  # it was taken as applied already
            returns = used.loc[[pd.Timestamp(finding.date)]] + math.log(ratio)
        if returns.empty:
            continue
        what = finding.message.partition(" If the move is real")[0].partition(" To ")[0].rstrip(".")
        repair, day = "Correct the prices or list the split", pd.Timestamp(finding.date)
        if finding.check == "unlisted-split" and day in returns:
            repair = f"{_how_to_list(live, ticker, day, math.exp(used[day] - returns[day]))}, correct the prices"
        remedy = (
            f"{repair}, or pass --accept if the repair is right. "
            f'If the move was real, add "{ticker} {finding.date}" to real_moves.'
        )
        doubt = Doubt("fresh-repair", ticker, finding.date, f"{ticker}, {finding.date}: {what}", remedy)
        yield Reading(doubt, "If that is wrong", {ticker: returns}, math.exp((used[returns.index] - returns).sum()))


def _late_closes(live: LiveMonth) -> Iterator[Reading]:
    """Until a later close shows that the stock still trades, a missing or repeated one could hide any news."""
    returns, row = live.market.returns, live.rebalance.row
    late, day = returns.iloc[row - 1 :].isna().all(), returns.index[row - 1]
    repeated = is_unchanged(returns.iloc[row - REPEATED_CLOSES :].fillna(0).to_numpy()).all(axis=0)
    stale = late | (repeated if repeated.mean() < 0.5 else False)  # if most are, it is one doubt about them all
    halted = live.account.halted if live.account else ()  # those are a doubt of their own
    for ticker in (ticker for ticker in live.rebalance.tickers if stale[ticker] and ticker not in halted):
        seen = f"{ticker} is stale: its close of {day:%Y-%m-%d} {'is missing' if late[ticker] else 'repeats the last'}"
        remedy = "Add the close, or wait for the next. To trade on the one before, pass --accept."
        good_day = pd.Series({day: live.market.benchmark[day] + 2 * returns[ticker].iloc[row - RECENT : row].std()})
        yield Reading(
            Doubt("late-close", ticker, day.date(), seen, remedy),
            "After a good day",
            {ticker: good_day},
            if_traded="would be traded at an old price",
        )


def _gone_missing(live: LiveMonth, last_data: Market | None) -> Iterator[Reading]:
    """Stocks that could be bought last time, and have no current price now."""
    window, index = (table.iloc[live.rebalance.rows] for table in (live.market.returns, live.market.benchmark))
    exclusions = live.rebalance.exclusions
    earlier = [
        tuple(one.weights) for month, (_, one) in live.record.of_portfolio(live.traded).items() if month < live.month
    ]
    before = earlier or [one.tickers for one in live.strategy_run.rebalances if one.row < live.rebalance.row]
    unserved = [one.ticker for one in live.market.findings if one.check == "yahoo-missing" and not one.date]
    known = {one.ticker for one in last_data.findings if one.check == "yahoo-missing"} if last_data else set()
    remedy = "Add its prices and run again, or pass --accept if it has stopped trading."
    for ticker in (ticker for ticker in unserved if ticker not in known):
        yield Reading(
            Doubt("missing-stock", ticker, None, f"Yahoo has no prices for {ticker}", remedy, "It is left out.")
        )
    for ticker in before[-1] if before else exclusions:
        if ticker in live.rebalance.tickers or exclusions.get(ticker) in (BY_MANDATE, NO_MEMBER, DELISTED):
            continue
        if ticker in window:
            traded = window[ticker].mask(is_unchanged(window[ticker].to_numpy())).loc[live.since :]
            if not before and traded.isna().all():
                continue
            filled, last = index[traded.index[traded.isna()]], traded.last_valid_index()
            seen = f"{ticker} cannot be held in {live.month}: {exclusions[ticker]}"
            if filled.empty:
                continue
        elif last_data and ticker in last_data.returns and not live.study.tickers:
            filled, last = last_data.returns[ticker].reindex(index.index).fillna(index), None
            seen = f"{ticker} is no longer in the data"
        else:
            continue
        doubt = Doubt("missing-stock", ticker, last and last.date(), seen, remedy)
        yield Reading(doubt, "If it still trades", {ticker: filled})


def revision_readings(
    live: LiveMonth, last_data: Market | None, least: float = LEAST_REVISION, *, settled_too: bool = False
) -> Iterator[Reading]:
    """Returns in the window that differ by over `least` from `last_data`. A listed split settles its own."""
    if not last_data:
        return
    changes, settled = revised(live.market, last_data), _marked(live, _SETTLED)
    changes["size"] = (changes["after"].fillna(0) - changes["before"].fillna(0)).abs()
    changes = changes[changes["date"].isin(live.market.returns.index[live.rebalance.rows]) & (changes["size"] > least)]
    if not settled_too and len(changes):
        changes = changes[[mark not in settled for mark in zip(changes["ticker"], changes["date"], strict=True)]]
    stocks = [rows for _, rows in changes.groupby("ticker")] if len(changes) else []
    for rows in stocks if len(stocks) <= MOST_WEIGHED_APART else [changes]:
        worst, tickers = rows.loc[rows["size"].idxmax()], list(rows["ticker"].unique())
        was, now = (f"{math.expm1(one):+.2%}" if pd.notna(one) else "none" for one in worst[["before", "after"]])
        seen = f"{worst['ticker']}'s return on {worst['date']:%Y-%m-%d} was revised from {was} to {now}"
        seen += f", with {len(rows) - 1:,} more of {listed(tickers, 5)}" if len(rows) > 1 else ""
        remedy = "Restore the old prices, or pass --accept if the new ones are right."
        old = {ticker: own.set_index("date")["before"].fillna(0) for ticker, own in rows.groupby("ticker")}
        yield Reading(Doubt("revision", worst["ticker"], worst["date"].date(), seen, remedy), "On the old figures", old)

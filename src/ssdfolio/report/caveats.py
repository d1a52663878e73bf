"""What a reader must know before trusting the figures, given how this study was set up."""

from collections.abc import Iterator

import pandas as pd

from ssdfolio.evaluate.results import Results
from ssdfolio.market.benchmark import EQUAL_WEIGHT
from ssdfolio.market.market import Market
from ssdfolio.report.certificates import lost_in_simple_returns
from ssdfolio.report.document import basis_points, number
from ssdfolio.report.wording import Wording, costs, counted
from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.study import Study

Caveats = Iterator[tuple[str, str]]


def caveats(study: Study, results: Results, market: Market, words: Wording) -> dict[str, str]:
    """Give each caveat under its heading."""
    return dict(
        [
            *_of_data(study, market, words),
            *_of_halts(study, results.halts, words),
            *_of_trading(study, market),
            *_of_decisions(results.decisions),
            *_of_calibration(study, results.decisions),
            *_of_certificates(results.decisions, words),
        ]
    )


def _of_data(study: Study, market: Market, words: Wording) -> Caveats:
    if study.caveat:
        yield "This study", study.caveat
    own_index = market.benchmark.name == EQUAL_WEIGHT
    if market.membership is None:
        yield (
            "Survivorship",
            "No record of index membership was given. If the stocks were picked from later members, those that "
            "failed or left are missing, and every strategy looks better than it could have been. "
            + (
                "So does the index, which is made of the same stocks."
                if own_index
                else "A real index has no such help."
            ),
        )
    else:
        yield (
            "Survivorship",
            "Stocks are bought only while they are index members, but former members that the data lacks are still "
            "missing.",
        )
    if own_index:
        yield "An equal-weight index", f"The index is reset to equal weights every {words.row}, at no cost."
    else:
        yield (
            "A price-only index",
            f"If {market.benchmark.name} leaves out dividends, as the Dow and the S&P 500 do, while the stock prices "
            "include them, each strategy outperforms it by about the dividend yield with no skill, in the tests too. "
            "A total-return index removes this.",
        )


def _of_halts(study: Study, halts: pd.DataFrame, words: Wording) -> Caveats:
    if len(ended := halts[halts["event"] == "ended"]):
        stocks, assumed = list(ended["ticker"].unique()), study.delisting_return
        booked = f"a final return of {number(assumed, '+.1%')}" if assumed else "cash at its last price"
        lost = _lost_if_worthless(ended)
        window, strategy = lost.idxmax()
        at_worst = (
            f"Had each been a total loss, final wealth would be up to {number(lost.max(), '.1%')} lower "
            f"({strategy}, {words.window(window)}). "
        )
        yield (
            "Unknown delisting returns",
            f"{counted(len(stocks), 'holding')} ended with no known return: {listed(stocks)}. "
            f"Each was booked as {booked}. {at_worst if assumed > -1 else ''}"
            "Give the true returns in a delistings file, or assume one with delisting_return.",
        )
    if stocks := list(halts.loc[halts["event"] == "halted", "ticker"].unique()):
        yield (
            "Halted holdings",
            f"{listed(stocks)} could not be traded at a rebalance, and stayed in the portfolio. The other weights were "
            "scaled to the rest of the account, so the certificate does not cover what was held. A halted stock "
            "counts at its last price until it reopens, which understates volatility.",
        )


def _lost_if_worthless(ended: pd.DataFrame) -> pd.Series:
    """Find the share of each strategy's final wealth that rests on what the `ended` holdings were booked at."""
    by_date = ended.assign(booked=ended["weight"] * ended["return"]).groupby(["window", "strategy", "date"])
    kept = (1 - by_date["weight"].sum()) / (1 + by_date["booked"].sum())
    return 1 - kept.fillna(1).groupby(["window", "strategy"]).prod()


def _of_trading(study: Study, market: Market) -> Caveats:
    if study.accounting == "paper":
        yield (
            "The paper's accounting",
            "Weights are held fixed and log returns are compounded as if they were simple. That understates growth, "
            "most for the most volatile series, and no account would show it.",
        )
    by_stock = bool(market.securities.cost_bps)
    if study.cost_bps or by_stock:
        yield (
            "Costs",
            f"The backtest is {costs(study, by_stock=by_stock)}, with no market impact. The index pays nothing.",
        )
    else:
        yield "No trading costs", "The backtest's returns are gross, which favours the strategies that trade most."
    if not study.execution_lag:
        yield "No execution lag", "Each portfolio is bought at the same close that ends its window."


def _of_decisions(decisions: pd.DataFrame) -> Caveats:
    unproven = f"may miss the optimum by up to {number(decisions['gap'].max(), '.2%')}: the search met its time limit"
    for heading, marked, what in (
        ("Fallbacks", decisions["status"] == "fallback", "could not be solved as stated, and used a fallback"),
        ("Failed solves", decisions["status"] == "failed", "had no solver's answer, and only keep the mandate"),
        ("Optimality gaps", decisions["gap"] > 0, unproven),
        ("Stale decisions", decisions["stale"], "were kept although their inputs have changed; a backfill redoes them"),
    ):
        if marked.any():
            yield heading, f"{marked.sum():,} of {len(decisions):,} decisions {what}. The decisions table marks each."


def _of_calibration(study: Study, decisions: pd.DataFrame) -> Caveats:
    by_variance = [spec.label for spec in study.specs if spec.type == "variance-calibrated"]
    calibrated = decisions[decisions["tail_scale"].notna() & ~decisions["strategy"].isin(by_variance)]
    if len(short := calibrated[calibrated["theta"] < 0]):
        yield (
            "Calibrated margins",
            f"At {counted(len(short), 'rebalance')} no portfolio dominated the narrowed index that ssd-calibrated aims "
            "at, so it came as close as it could. That counts as a fallback, and is routine on few stocks or after a "
            f"crash. {short['dominates'].sum():,} of those portfolios still dominated the index itself.",
        )


def _of_certificates(decisions: pd.DataFrame, words: Wording) -> Caveats:
    if len(certified := decisions[decisions["dominates"] & (decisions["scenarios"] == "log")]):
        lost = certified.loc[lost_in_simple_returns(certified), "margin_simple"]
        of_all = f"of the {counted(len(certified), 'decision')} certified that way"
        if len(lost):
            found = f"{len(lost):,} {of_all} did not dominate, by up to {basis_points(-lost.min())} bp a {words.row}"
        elif certified["dominates_simple"].isna().any():
            found = "dominance can fail narrowly, and this run did not record it for every decision"
        else:
            found = f"each {of_all} dominated as well"
        yield (
            "Log scenarios",
            "A certificate on log scenarios is for the weighted sum of the stocks' log returns, which only "
            f'approximates the portfolio\'s return. In its true, simple returns, {found}. With scenarios = "simple", '
            "the two are the same.",
        )
    yield (
        "The past is not a promise",
        f"A certificate holds only for the {words.rows} in its window. The tests know nothing of settings that were "
        "tried and dropped before this run.",
    )

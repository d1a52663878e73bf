import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS, SPA, CircularBlockBootstrap, StepM
from scipy import signal, stats
from skfolio.measures import cvar

from ssdfolio import InputError
from ssdfolio.evaluate.evidence import Design, evidence
from ssdfolio.evaluate.resamples import Resamples, long_block, short_block
from ssdfolio.evaluate.significance import (
    confidence_set,
    dominance_tests,
    sharpe_interval,
    superior_ability,
    tail_interval,
)
from ssdfolio.market.frequency import DAILY, MONTHLY, WEEKLY
from tests.evaluate.tables import daily_table

MEAN = 0.0004
BURN_IN = 200
SUMMED = {"weekly garch": WEEKLY, "monthly garch": MONTHLY}
KINDS = ("independent", "garch", "autocorrelated garch")
TESTS = ["dominance_p", "reverse_dominance_p", "non_dominance_p", "sharpe_low", "sharpe_high", "sharpe_p", "spa_p"]
STUDY_TESTS = ["study_spa_p", "stepm_p", "mcs_p"]


def markets(kind, days, trials, series=2, seed=0):
    """(trials, series, days) returns. The series have one distribution, with mean MEAN, and a correlation of 0.8."""
    rng, shape = np.random.default_rng(seed), (BURN_IN + days, trials, series + 1)
    shocks = rng.normal(size=shape) if kind == "independent" else rng.standard_t(6, shape) / np.sqrt(1.5)
    if "garch" in kind:
        variance = np.ones(shape[1:])
        for day in shocks:
            day *= np.sqrt(variance)
            variance = 0.02 + 0.08 * day**2 + 0.9 * variance
    if "autocorrelated" in kind:
        shocks = signal.lfilter([np.sqrt(1 - 0.2**2)], [1, -0.2], shocks, axis=0)
    shocks = shocks[BURN_IN:].transpose(1, 2, 0)
    return MEAN + 0.01 * (np.sqrt(0.8) * shocks[:, :1] + np.sqrt(0.2) * shocks[:, 1:])


def trials(kind, rows, count, block, series=2):
    """Each market's series and then its resamples, which are drawn afresh for every 50 markets."""
    frequency = SUMMED.get(kind, DAILY)
    days = round(252 / frequency.periods_per_year)
    size = long_block(rows, frequency) if block is long_block else block(rows)
    for number, market in enumerate(markets(kind, rows * days, count, series)):
        if number % 50 == 0:
            resamples = Resamples.draw(rows, size, seed=number, draws=199)
        # A week or month is a sum of days, scaled back to a day's mean and volatility.
        yield *MEAN + (market - MEAN).reshape(series, rows, days).sum(axis=2) / np.sqrt(days), resamples


def assert_about_five_percent(errors, at_least=False):
    """The count of errors lies where 99.9% of binomial counts at 5% do; below it too, unless `at_least`."""
    low, high = stats.binom.interval(0.999, len(errors), 0.05)
    print(f"{np.mean(errors):.3f}", end=" ")  # for the table in docs/evidence.md
    assert (low if at_least else 0) <= sum(errors) <= high


SAMPLES = [
    *((kind, 500, 400) for kind in KINDS),
    ("garch", 120, 400),
    ("monthly garch", 60, 200),
    *(pytest.param(kind, days, 1000, marks=pytest.mark.slow) for kind in KINDS for days in (120, 500, 1750)),
    *(pytest.param("weekly garch", rows, 1000, marks=pytest.mark.slow) for rows in (104, 520)),
    *(pytest.param("monthly garch", rows, 1000, marks=pytest.mark.slow) for rows in (60, 180)),
]


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_true_dominance_is_rejected_no_more_often_than_stated(kind, days, count):
    tests = [dominance_tests(*trial) for trial in trials(kind, days, count, long_block)]
    assert_about_five_percent([test.dominance_p <= 0.05 for test in tests])
    assert_about_five_percent([test.reverse_dominance_p <= 0.05 for test in tests])


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_dominance_is_claimed_no_more_often_than_stated_when_only_the_means_tie(kind, days, count):
    calmer = ((MEAN + 0.6 * (x - MEAN), y, draws) for x, y, draws in trials(kind, days, count, long_block))
    assert_about_five_percent([dominance_tests(*trial).non_dominance_p <= 0.05 for trial in calmer])


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_the_sharpe_interval_covers_the_true_difference_as_often_as_stated(kind, days, count):
    true = np.sqrt(252) * ((0.7 * MEAN + 0.0003) / 0.007 - MEAN / 0.01)
    samples = trials(kind, days, count, short_block)
    intervals = [sharpe_interval(0.7 * x + 0.0003, y, draws, 252) for x, y, draws in samples]
    assert_about_five_percent(
        [not interval.sharpe_low <= true <= interval.sharpe_high for interval in intervals], at_least=True
    )


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_the_best_of_six_useless_strategies_passes_the_spa_test_as_often_as_stated(kind, days, count):
    samples = trials(kind, days, count, short_block, series=7)
    tests = [superior_ability(np.column_stack(others) - index[:, None], draws) for index, *others, draws in samples]
    assert_about_five_percent([test.p <= 0.05 for test in tests], at_least=True)


@pytest.mark.parametrize("leads", [(0.0005, 0, 0), (0.0003, -0.003, -0.003), (0.0002, 0.0002, 0.0002)])
def test_the_spa_test_agrees_with_arch(leads):
    index, *others = markets("garch", 1000, 1, series=4)[0]
    strategies = np.column_stack([x - x.mean() + index.mean() + lead for x, lead in zip(others, leads, strict=True)])
    expected = SPA(-index, -strategies, block_size=10, reps=999, bootstrap="circular", seed=0)
    expected.compute()
    found = superior_ability(strategies - index[:, None], Resamples.draw(1000, 10, seed=0, draws=999))
    assert 0.005 < expected.pvalues["consistent"] < 0.5
    assert found.p == pytest.approx(expected.pvalues["consistent"], abs=0.015)


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_the_tail_interval_misses_the_true_ratio_no_more_often_than_stated(kind, days, count):
    intervals = [tail_interval(0.8 * x, y, draws) for x, y, draws in trials(kind, days, count, long_block)]
    assert_about_five_percent(
        [interval.tail_ratio_low > 0.8 or interval.tail_ratio_high < 0.8 for interval in intervals]
    )
    unbounded = np.mean([np.isnan(interval.tail_ratio_low) for interval in intervals])
    assert unbounded < (0.1 if days >= 120 else 0.6)  # 60 months have a tail of three


@pytest.mark.parametrize(("kind", "days", "count"), SAMPLES)
def test_one_of_six_equal_strategies_leaves_the_best_set_no_more_often_than_stated(kind, days, count):
    samples = trials(kind, days, count, short_block, series=6)
    assert_about_five_percent([confidence_set(np.column_stack(six), draws).min() <= 0.05 for *six, draws in samples])


def with_means(*means):
    """(2000 days, strategies) excess returns over an index, with exactly these means."""
    index, *others = markets("independent", 2000, 1, series=len(means) + 1)[0]
    excess = np.column_stack(others) - index[:, None]
    return excess - excess.mean(axis=0) + means


@pytest.mark.parametrize("level", [0.01, 0.05, 0.25])
def test_the_strategies_that_beat_the_index_are_those_of_arch(level):
    excess = with_means(0.0002, 0.0008, -0.002, 0.0003, 0.0006, 0.00002)
    expected = StepM(np.zeros(2000), -excess, size=level, block_size=10, reps=999, bootstrap="circular", seed=0)
    expected.compute()
    found = superior_ability(excess, Resamples.draw(2000, 10, seed=0, draws=999))
    assert np.flatnonzero(found.adjusted <= level).tolist() == expected.superior_models
    assert found.p == found.adjusted.min()


def test_the_best_set_agrees_with_arch():
    excess = with_means(0.0002, 0.0005, -0.002, 0.0003, 0.0001, 0.0004)
    expected = MCS(-excess, size=0.05, block_size=10, reps=999, bootstrap="circular", seed=0)
    expected.compute()
    found = confidence_set(excess, Resamples.draw(2000, 10, seed=0, draws=999))
    assert found == pytest.approx(expected.pvalues["Pvalue"].sort_index().to_numpy(), abs=0.02)
    assert ((found > 0.01) & (found < 0.9)).sum() >= 3


def test_copies_share_a_place_in_the_best_set():
    excess = with_means(0.001, 0.0, 0.0008)
    copies = np.column_stack([excess, (1 + excess) - 1])
    resamples = Resamples.draw(2000, 10, seed=0, draws=199)
    assert confidence_set(copies, resamples).tolist() == 2 * confidence_set(excess, resamples).tolist()


def test_the_study_is_tested_on_the_dates_that_its_windows_share():
    y, *others = markets("independent", 900, 1, series=5)[0]
    early = others[0] + np.where(np.arange(900) < 300, 0.01, 0)  # all of its gain comes before the later window starts
    short = daily_table(y, window=100, early=early, plain=others[1])
    long = daily_table(y[300:], window=400, plain=others[2][300:], good=others[3][300:] + 0.002)
    rows = evidence(pd.concat([short, long])).set_index(["window", "strategy"])
    assert rows["days"].tolist() == [900, 900, 600, 600]
    assert set(rows["common_days"]) == {600}
    assert rows.loc[(100, "early"), "spa_p"] < 0.01
    assert rows.index[rows["stepm_p"] <= 0.05].tolist() == rows.index[rows["mcs_p"] > 0.05].tolist() == [(400, "good")]
    assert set(rows["study_spa_p"]) == {rows["stepm_p"].min()}


def test_a_lucky_strategy_is_no_finding_once_all_that_was_tried_is_counted():
    y, *others = markets("independent", 500, 1, series=21)[0]
    tables = [daily_table(y, window=100 + number, tried=x - x.mean() + y.mean()) for number, x in enumerate(others)]
    tables[0].loc[tables[0]["strategy"] == "tried", "return"] += 0.0006
    lucky = evidence(pd.concat(tables)).iloc[0]
    assert lucky.spa_p <= 0.05 < lucky.study_spa_p


@pytest.mark.parametrize("days", [10, 333, 400])
def test_the_tail_ratio_is_that_of_the_summarys_cvar(days):
    x, y = markets("garch", days, 1)[0]
    row = evidence(daily_table(y, x=x)).iloc[0]
    assert row.tail_ratio == pytest.approx(cvar(x) / cvar(y))
    assert (row.tail_ratio_low < row.tail_ratio < row.tail_ratio_high) == (days >= 120)


def test_a_tail_that_lies_in_one_crisis_has_no_interval():
    x, y = markets("independent", 200, 1)[0]
    x[50:60], y[50:60] = np.linspace(-0.08, -0.05, 10), np.linspace(-0.06, -0.1, 10)
    row = evidence(daily_table(y, x=x)).iloc[0]
    assert row.tail_ratio == pytest.approx(0.065 / 0.08)
    assert np.isnan([row.tail_ratio_low, row.tail_ratio_high]).all()


@pytest.mark.parametrize(("every", "unit", "fewest", "yearly"), [("W-FRI", "weeks", 104, 52), ("ME", "months", 60, 12)])
def test_weeks_and_months_are_told_from_the_dates(every, unit, fewest, yearly):
    x, y = map(pd.Series, markets("independent", fewest, 1)[0])
    table = daily_table(y, every=every, x=x)
    difference = x.mean() / x.std() - y.mean() / y.std()
    assert evidence(table).loc[0, "sharpe_difference"] == pytest.approx(np.sqrt(yearly) * difference)
    assert evidence(table, periods_per_year=100).loc[0, "sharpe_difference"] == pytest.approx(10 * difference)
    verdict = evidence(table.drop(index=0)).loc[0, "verdict"]
    assert verdict == f"Too few {unit} to tell: the tests need {fewest}, and the backtest has {fewest - 1}."


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda table: table.query("strategy != 'benchmark'"), "no rows of the strategy"),
        (lambda table: table.iloc[:-1], "x lacks some of window 250's dates"),
        (lambda table: pd.concat([table, table]), "twice"),
        (lambda table: table.drop(columns="return"), "needs the columns"),
    ],
)
def test_a_table_that_cannot_be_tested_is_refused(spoilt, message):
    with pytest.raises(InputError, match=message):
        evidence(spoilt(daily_table([0.01, 0.02], x=[0.0, 0.01])))


@pytest.mark.parametrize("kind", KINDS)
def test_plainly_false_nulls_are_rejected(kind):
    rejected = [
        (
            dominance_tests(MEAN + 1.5 * (x - MEAN), y, long).dominance_p,
            dominance_tests(x - 0.002, y, long).dominance_p,
            dominance_tests(0.6 * x + 0.002, y, long).non_dominance_p,
            sharpe_interval(x + 0.001, y, short, 252).sharpe_p,
        )
        for (x, y, long), (*_, short) in zip(
            trials(kind, 1500, 50, long_block), trials(kind, 1500, 50, short_block), strict=True
        )
    ]
    assert ((np.array(rejected) <= 0.05).mean(axis=0) >= 0.9).all()


def test_resampled_moments_are_those_of_the_days_that_arch_draws():
    values = np.random.default_rng(1).normal(size=(60, 3))
    resamples = Resamples.draw(60, 5, seed=7, draws=20)
    (means, variances), (_, covariances) = resamples.means(values), resamples.joint_means(values)
    for row, ((sample,), _) in enumerate(CircularBlockBootstrap(5, values, seed=7).bootstrap(20), start=1):
        covariance = np.cov(sample.reshape(12, 5, 3).mean(axis=1).T, ddof=0) / 12
        assert means[row] == pytest.approx(sample.mean(axis=0))
        assert covariances[row] == pytest.approx(covariance)
        assert variances[row] == pytest.approx(np.diag(covariance))


def test_the_sharpe_interval_is_as_wide_as_normal_theory_says():
    x, y = markets("independent", 5000, 1)[0]
    interval = sharpe_interval(x, y, Resamples.draw(5000, 5, seed=0), 252)
    reach = 1.96 * np.sqrt(252 * 2 * (1 - 0.8) / 5000)  # a small Sharpe ratio's error is that of the mean
    assert interval.sharpe_high - interval.sharpe_low == pytest.approx(2 * reach, rel=0.08)


def test_the_sharpe_difference_is_of_returns_above_the_risk_free_rate():
    x, y = markets("independent", 300, 1)[0]
    rates = np.linspace(0, 0.0003, 300)
    own, index = (pd.Series(returns - rates) for returns in (0.5 * x, y))
    row = evidence(daily_table(y, risk_free=rates, calm=0.5 * x)).iloc[0]
    assert row.sharpe_difference == pytest.approx(np.sqrt(252) * (own.mean() / own.std() - index.mean() / index.std()))
    assert row.sharpe_low < row.sharpe_difference < row.sharpe_high


def test_tails_are_counted_as_in_a_worked_case():
    # Sums of the k worst, in percent: the index -2, -3, -2, 0; the strategy -1, -1, -1, -1; the other -5, -4, -2, 1.
    table = daily_table([0.01, -0.02, 0.02, -0.01], safe=[0, 0, -0.01, 0], wild=[0.03, 0.01, -0.05, 0.02])
    rows = evidence(table)
    assert rows["tails_held"].tolist() == [0.75, 0.5]
    assert rows["worst_shortfall"].tolist() == pytest.approx([0.0025, 0.03])


def test_each_verdict_says_what_the_tests_found():
    x, y = markets("independent", 1500, 1)[0]
    strategies = {
        "twin": y[::-1],
        "better": 0.6 * y + 0.002,
        "worse": x - 0.002,
        "calmer": y.mean() + 0.6 * (x - x.mean()),
        "bolder": 2 * x + 0.002,
    }
    rows = evidence(daily_table(y, **strategies)).set_index("strategy")
    verdicts = rows["verdict"]
    assert verdicts["twin"].startswith("Not distinguishable from the index")
    assert verdicts["better"].startswith("Dominates the index")
    assert verdicts["better"].endswith("significantly higher.")
    assert verdicts["worse"].startswith("Does not dominate")
    assert verdicts["worse"].endswith("significantly lower.")
    assert "dominance is not proven" in verdicts["calmer"]
    assert "neither dominates" in verdicts["bolder"]
    assert (rows["spa_p"] < 0.01).all()
    assert set(rows["spa_leader"]) == {"better"}


def test_copies_of_the_index_and_constant_returns_give_no_false_finding():
    y = markets("garch", 300, 1)[0, 0]
    copy = evidence(daily_table(y, copy=(1 + y) - 1)).iloc[0]
    assert copy[["tails_held", "dominance_p", "non_dominance_p", "sharpe_p", "spa_p"]].tolist() == [1] * 5
    assert copy.verdict.startswith("Not distinguishable")
    cash, lifted = evidence(daily_table(y, cash=np.zeros(300), lifted=y + 0.0001)).itertuples()
    assert np.isnan(cash.sharpe_difference)
    assert "no Sharpe ratio" in cash.verdict
    assert max(lifted.spa_p, lifted.non_dominance_p) <= 0.05


def test_a_seed_fixes_the_result_whatever_else_is_in_the_table():
    x, y, z = markets("garch", 300, 1, series=3)[0]
    alone = evidence(daily_table(y, x=x), seed=3)
    crowded = evidence(pd.concat([daily_table(z, window=100, x=y), daily_table(y, z=z, x=x)]), seed=3)
    assert crowded[["window", "strategy"]].to_numpy().tolist() == [[100, "x"], [250, "z"], [250, "x"]]
    assert crowded.iloc[2][TESTS[:-1]].tolist() == alone.iloc[0][TESTS[:-1]].tolist()
    assert evidence(daily_table(y, x=x), seed=3).equals(alone)
    assert not evidence(daily_table(y, x=x), seed=4).equals(alone)


@pytest.mark.parametrize("days", [1, 119])
def test_too_few_days_give_no_test_and_say_so(days):
    x, y = markets("independent", days, 1)[0]
    row = evidence(daily_table(y, x=x + 0.01)).iloc[0]
    assert row[TESTS + STUDY_TESTS].isna().all()
    assert row.verdict == f"Too few days to tell: the tests need 120, and the backtest has {days}."


def test_no_days_give_an_empty_table_with_its_columns():
    rows = evidence(daily_table([], x=[]))
    assert rows.empty
    assert {"window", "strategy", "verdict", *TESTS} <= set(rows.columns)


def test_a_rival_takes_the_place_of_the_index():
    x, y, z = markets("garch", 300, 1, series=3)[0]
    elsewhere = daily_table(y, window=100, x=x)

    found = evidence(pd.concat([daily_table(y, x=x, rival=z), elsewhere]), against="rival")

    expected = evidence(daily_table(z, x=x))
    assert found.drop(columns="verdict").equals(expected.drop(columns="verdict"))
    assert found.loc[0, "verdict"] == expected.loc[0, "verdict"].replace("the index", "rival")


def test_a_horizon_tests_the_compounded_return_of_every_run_of_rows():
    x, y = markets("garch", 600, 1)[0]
    own, index = (pd.Series(1 + returns).rolling(21).apply(np.prod, raw=True).dropna() - 1 for returns in (x, y))

    row = evidence(daily_table(y, x=x), horizon=21).iloc[0]

    assert row.days == 580
    assert row.tail_ratio == pytest.approx(cvar(own.to_numpy()) / cvar(index.to_numpy()))
    assert row.sharpe_difference == pytest.approx(np.sqrt(12) * (own.mean() / own.std() - index.mean() / index.std()))
    assert row.verdict.endswith("(on returns over 21 days).")


def test_a_backtest_of_few_horizons_is_described_but_not_tested():
    x, y = markets("garch", 300, 1)[0]
    row = evidence(daily_table(y, x=x), horizon=21).iloc[0]
    assert row.tail_ratio > 0
    assert row[TESTS + STUDY_TESTS].isna().all()
    assert "the tests need 483, and the backtest has 300" in row.verdict


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"against": "y"}, 'no strategy "y" to compare against. Choose from benchmark'),
        ({"horizon": 0}, "whole number of rows"),
        ({"horizon": 2.5}, "whole number of rows"),
        ({"horizon": 3}, "the backtest has only 2 rows"),
    ],
)
def test_an_unknown_rival_or_an_impossible_horizon_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evidence(daily_table([0.01, 0.02], x=[0.0, 0.01]), **arguments)


def errors_by_month(kind, days, count):
    """For each test, whether it rejected a true null hypothesis in each market's overlapping returns of 21 days."""
    rows = days - 20
    for number, market in enumerate(markets(kind, days, count, series=7)):
        if number % 50 == 0:
            design = Design(DAILY, horizon=21, seed=number, draws=199)
            tails, means = design.resamples_for_tails(rows), design.resamples_for_means(rows)
        months = np.expm1(signal.lfilter(np.ones(21), 1, np.log1p(market))[:, 20:])
        index, x, others = months[0], months[1], months[1:].T
        mean = (1 + MEAN) ** 21 - 1
        dominance, tail = dominance_tests(x, index, tails), tail_interval(0.8 * x, index, tails, overlapping=True)
        yield (
            dominance.dominance_p <= 0.05,
            dominance.reverse_dominance_p <= 0.05,
            dominance_tests(mean + 0.6 * (x - mean), index, tails).non_dominance_p <= 0.05,
            sharpe_interval(x, index, means, 12).sharpe_p <= 0.05,
            superior_ability(others - index[:, None], means).p <= 0.05,
            confidence_set(others, means).min() <= 0.05,
            tail.tail_ratio_low > 0.8 or tail.tail_ratio_high < 0.8,
        )


@pytest.mark.parametrize(
    ("kind", "days", "count"),
    [
        ("garch", 750, 200),
        *(pytest.param(kind, days, 1000, marks=pytest.mark.slow) for kind in KINDS[:2] for days in (500, 1250, 2500)),
    ],
)
def test_on_overlapping_returns_no_test_errs_more_often_than_stated(kind, days, count):
    for errors in zip(*errors_by_month(kind, days, count), strict=True):
        assert_about_five_percent(errors)

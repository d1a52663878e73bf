"""The track record only grows: closed months change by `restate` and in no other way."""

from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.desk import issued


@pytest.fixture(autouse=True)
def _server(prefect):
    pass


def issue(cli, desk, *months):
    for month in months:
        desk.open(month)
        cli("rebalance", desk)


def returns(cli, strategy="ssd", *flags):
    return cli.table("desk", "track", "--strategy", strategy, *flags).set_index("date")["return"]


def growth(desk, weights, start, end):
    return weights @ (desk.truth.loc[end] / desk.truth.loc[start])[weights.index]


def test_a_renamed_column_a_later_start_and_a_new_cost_change_no_closed_month(cli, desk):
    desk.configure(cost_bps=10)
    issue(cli, desk, "2023-01", "2023-02")
    desk.open("2023-11")
    cli("rebalance", desk, "--accept")
    closed = cli.table("desk", "track")
    desk.quoted = desk.quoted.loc["2023-03-15":].rename(columns={issued(cli, "2023-01").idxmax(): "NEW"})
    desk.configure(cost_bps=200)
    desk.open("2023-12")

    cli("run", desk)

    now = cli.table("desk", "track")
    assert_frame_equal(now[now["date"] < "2023-11"].reset_index(drop=True), closed)
    assert now["date"].max() == pd.Timestamp("2023-11-30")


def test_a_corrected_price_warns_until_its_month_is_restated_and_the_old_figures_are_kept(cli, desk, database):
    issue(cli, desk, "2023-02", "2023-03")
    weights, old = issued(cli, "2023-02"), returns(cli)
    desk.truth.loc["2023-02-15":, weights.idxmax()] *= 1.05
    desk.quoted = desk.truth.copy()
    desk.deliver()

    assert "restate STUDY --from 2023-02" in cli("run", desk).err
    assert returns(cli).equals(old)
    cli("restate", desk, "--from", "2023-02", "--reason", "a missed dividend", "--by", "ops")

    right = growth(desk, weights, "2023-01-31", "2023-02-28") - 1
    assert (1 + returns(cli)).prod() - 1 == pytest.approx(right)
    (row,) = cli.table("desk", "restatements", "--strategy", "ssd").itertuples()
    assert (row.month, row.reason, row.by) == ("2023-02", "a missed dividend", "ops")
    assert (row.before, row.after) == pytest.approx(((1 + old).prod() - 1, right))
    assert "restate" not in cli("run", desk).err
    cli("prune", desk, "--keep", 1)
    assert returns(cli, "ssd", "--run", row.old_run).equals(old)
    assert "not closed" in cli.refuses("restate", desk, "--from", "2023-03", "--reason", "again")


def test_each_month_keeps_its_own_costs_until_it_is_restated(cli, desk):
    issue(cli, desk, "2023-02")
    desk.configure(cost_bps=50)
    issue(cli, desk, "2023-03")
    gross = growth(desk, issued(cli, "2023-02"), "2023-01-31", "2023-02-28")
    assert (1 + returns(cli)).prod() == pytest.approx(gross)

    cli("restate", desk, "--from", "2023-02", "--reason", "the real costs")

    assert "restate" not in cli("run", desk).err
    assert (1 + returns(cli)).prod() == pytest.approx(0.995 * gross)


def test_a_reissue_counts_from_the_close_that_priced_it(cli, desk):
    issue(cli, desk, "2023-03")
    first = issued(cli, "2023-03")
    desk.configure(exclude=[first.idxmax()])
    desk.open("2023-03", day=17)
    cli("rebalance", desk, "--reissue", "drop a loser")
    second = issued(cli, "2023-03")

    issue(cli, desk, "2023-04")

    both = growth(desk, first, "2023-02-28", "2023-03-23") * growth(desk, second, "2023-03-23", "2023-03-31")
    assert (1 + returns(cli)).prod() == pytest.approx(both)


def test_the_report_follows_whichever_strategy_was_traded_in_each_month(cli, desk, home):
    desk.configure(strategies=["ssd", "equal-weight"])
    issue(cli, desk, "2023-02")
    desk.configure({"strategy": "equal-weight"}, strategies=["ssd", "equal-weight"])
    issue(cli, desk, "2023-03", "2023-04")

    february = growth(desk, issued(cli, "2023-02"), "2023-01-31", "2023-02-28")
    march = growth(desk, issued(cli, "2023-03", strategy="equal-weight"), "2023-02-28", "2023-03-31")
    assert (1 + returns(cli, "as-traded")).prod() == pytest.approx(february * march)
    assert f"{february * march - 1:+.2%}" in (home / "reports" / "desk.html").read_text()


def test_the_report_shows_the_warnings_on_its_orders_and_can_be_sent_without_the_account(cli, desk):
    desk.configure({"cash": 123_456})
    issue(cli, desk, "2023-02", "2023-03")

    whole, bare = (Path(cli("report", "desk", *flags).out.strip()).read_text() for flags in ([], ["--no-accounts"]))

    for words in ("If those were filled", "This page is confidential", "123,456"):
        assert words in whole
        assert words not in bare
    assert "Live record" in bare

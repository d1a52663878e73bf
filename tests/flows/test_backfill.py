import pytest
from pandas.testing import assert_frame_equal


@pytest.fixture(autouse=True)
def _first_run(prefect, cli, small):
    small.write(strategies=["min-variance", "dcc-min-variance"])
    cli("run", small)


def correct_a_price(small):
    """The windows of 2018-07 to 2018-10 hold it."""
    small.prices.loc["2018-04-20", "A1"] *= 1.03
    small.write_prices(small.prices)


def test_it_recomputes_changed_months_in_its_range_and_marks_the_others_stale(cli, small):
    before = cli.table("small", "weights").set_index(["strategy", "date", "ticker"])["weight"]
    correct_a_price(small)

    said = cli("backfill", "small", "--from", "2018-09", "--to", "2018-12")

    after = cli.table("small", "weights").set_index(["strategy", "date", "ticker"])["weight"]
    moved = (after - before).abs().groupby(["strategy", "date"]).sum() / 2
    changes = cli.table("small", "changes").set_index(["strategy", "date"])
    assert set(changes.index.get_level_values("date").strftime("%Y-%m")) == {"2018-09", "2018-10"}
    assert changes["distance"].to_dict() == pytest.approx(moved[moved > 0].to_dict())
    assert "4 decisions changed" in said.out
    decisions = cli.table("small", "decisions")
    assert set(decisions.loc[decisions["stale"], "date"].dt.strftime("%Y-%m")) == {"2018-07", "2018-08"}
    assert "marked stale" in said.err

    cli("run", "small")
    assert not cli.table("small", "decisions")["stale"].any()


def test_force_recomputes_the_range_as_new_revisions_with_the_same_weights(cli):
    cli("backfill", "small", "--from", "2018-09", "--to", "2018-10")
    cli("backfill", "small", "--from", "2018-09", "--to", "2018-10", "--force")

    assert cli.table("small", "runs")[["computed", "fitted"]].to_numpy().tolist()[1:] == [[0, 0], [4, 2]]
    assert cli.table("small", "changes")["change"].tolist() == ["same"] * 4
    assert (cli.table("small", "decisions")["revision"] == 2).sum() == 4
    assert_frame_equal(cli.table("small", "weights"), cli.table("small", "weights", "--run", 1))


def test_it_fills_months_beyond_the_end_that_the_study_was_run_with(cli, small):
    cli("run", small, "--name", "short", "--end", "2018-09")

    cli("backfill", "short", "--from", "2018-10", "--to", "2019-02")

    assert_frame_equal(cli.table("short", "summary"), cli.table("small", "summary"))


def test_a_turnover_limit_carries_a_change_into_later_months(cli, small):
    small.write(strategies=["min-variance"], max_turnover=0.02)
    cli("run", small)
    correct_a_price(small)

    cli("backfill", "small", "--from", "2018-07", "--to", "2018-07")

    decisions = cli.table("small", "decisions")
    assert not decisions["stale"].any()
    assert decisions["turnover"].iloc[1:].max() <= 0.02 + 1e-8


@pytest.mark.parametrize(
    ("first", "last", "words"),
    [("2019-01", "2018-01", "Swap"), ("2030-01", "2030-05", "2018-07 to 2019-02"), ("2018", "2019-01", "YYYY-MM")],
)
def test_a_bad_range_is_refused_and_stores_nothing(cli, first, last, words):
    assert words in cli.refuses("backfill", "small", "--from", first, "--to", last)
    assert len(cli.table("small", "runs")) == 1

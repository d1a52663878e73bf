"""A study run live, through the monthly flow."""

import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from contextvars import copy_context
from pathlib import Path

import pandas as pd
import pytest

from ssdfolio import InputError
from ssdfolio.flows import monthly as flow_module
from ssdfolio.flows.monthly import monthly
from ssdfolio.tasks import data
from tests.desk import NOTIFY, artifact, fire, issued, status
from tests.yahoo_stub import stub_yahoo


def fire_at_once(desk, count):
    with ThreadPoolExecutor(count) as pool:
        runs = [pool.submit(copy_context().run, fire, desk) for _ in range(count)]
    assert all(run.result().is_completed() for run in runs)


def test_a_month_is_accepted_and_reissued_and_every_revision_is_kept(cli, desk, database, messages):
    desk.configure({"cash": 1e6, "output": "orders-{month}.csv"}, notify=NOTIFY)
    desk.open("2023-03")
    desk.scale(ticker := desk.largest, day := desk.days_ago(3), 0.5)
    assert ticker in cli.refuses("rebalance", desk)
    assert cli.table("desk", "issued").empty
    assert not list(desk.folder.glob("orders*"))

    cli("rebalance", "desk", "--accept", "--note", "the fall was real", "--by", "desk head")
    wrong = issued(cli, "2023-03")
    desk.list_split(ticker, day, 2)
    assert "--reissue" in cli.refuses("rebalance", desk)  # no orders towards weights that are now known to be wrong
    preview = cli("rebalance", desk, "--reissue", "it was a split", "--dry-run")
    said = cli("rebalance", desk, "--reissue", "it was a split")

    assert said.out == preview.out
    assert wrong[ticker] == 0
    assert issued(cli, "2023-03", "superseded").equals(wrong)
    assert issued(cli, "2023-03").to_dict() == pytest.approx(desk.right.to_dict(), abs=1e-6)
    first, second = cli.table("desk", "revisions").itertuples()
    assert (first.standing, second.standing, second.reason) == (False, True, "it was a split")
    assert f"{ticker} fell" in first.accepted
    assert (first.accepted_by, first.note) == ("desk head", "the fall was real")
    assert cli.table("desk", "states")["state"].tolist() == ["held", "issued", "held", "superseded", "issued"]
    assert first.data_version != second.data_version
    assert ticker in set(pd.read_csv("orders-2023-03.csv")["ticker"]) & set(cli.table("desk", "orders")["ticker"])
    assert "revision 2" in messages[-1]["subject"]


def test_accept_covers_only_the_alerts_that_were_shown(cli, desk, prefect):
    desk.open("2023-03")
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    cli.refuses("rebalance", desk)
    desk.scale(other := desk.right.idxmin(), desk.days_ago(1), 10)

    assert cli.refuses("rebalance", desk, "--accept").startswith(f"2023-03 is on hold: {other} rose")


def test_the_track_record_and_the_report_are_of_what_was_issued(cli, desk, prefect, home):
    desk.configure(cost_bps=20)
    weights = {}
    for month in ("2023-03", "2023-04"):
        desk.open(month)
        said = cli("rebalance", desk)
        weights[month] = issued(cli, month)
    desk.open("2023-06")  # May was missed
    desk.scale(desk.right.idxmin(), "2023-02-10", 1.2)

    cli("run", desk, "--cost-bps", 0)

    grown = [
        desk.truth.loc[end] / desk.truth.loc[start]
        for start, end in (("2023-02-28", "2023-03-31"), ("2023-03-31", "2023-05-31"))
    ]
    march, april = (held * growth[held.index] for held, growth in zip(weights.values(), grown, strict=True))
    traded = (weights["2023-04"] - march / march.sum()).abs().sum()
    last = cli.table("desk", "track").groupby("strategy")["growth"].last()
    assert last["ssd"] == pytest.approx(0.998 * march.sum() * (1 - 0.002 * traded) * april.sum())
    assert last["benchmark"] == pytest.approx(grown[0]["IDX"] * grown[1]["IDX"])
    page = (home / "reports" / "desk.html").read_text()
    assert page.index('id="live"') < page.index('id="verdict"')
    standing = re.search(r'id="live"(.*?)</section>', page, re.DOTALL)[1]
    for ticker, weight in weights["2023-04"].loc[lambda weights: weights > 0].items():
        assert f"{ticker}</dt><dd>{weight:.4%}" in standing
        assert f"| {ticker} | {weight:.2%} |" in artifact(prefect, "desk-weights")
    assert "Why it changed" in said.out
    assert status(cli, expect=1)["due"] == "2023-06"


def test_orders_are_written_in_a_brokers_columns_and_shown_with_the_certificate(cli, desk, prefect):
    broker = {"columns.side": "Action", "columns.shares": "Quantity", "columns.ticker": "Symbol", "sides.buy": "BUY"}
    desk.configure({"cash": 1e5, "output": "basket.csv", "constants.OrderType": "MOC", **broker})
    desk.open("2023-03")

    fire(desk)

    header, first, *_ = Path("basket.csv").read_text().splitlines()
    assert header == "Action,Quantity,Symbol,OrderType"
    assert re.fullmatch(r"BUY,\d+,A\d,MOC", first)
    assert re.search(r"Certificate.*Orders at the close", artifact(prefect, "desk-orders"), re.DOTALL)
    desk.open("2023-04")  # the account is still all cash, so the same stocks would be bought twice
    assert "before the orders of 2023-02-28. If those were filled" in cli("rebalance", desk, "--dry-run").err


def test_runs_on_several_machines_issue_and_notify_once(cli, desk, database, messages, monkeypatch):
    monkeypatch.setattr(flow_module, "one_at_a_time", lambda study, on_wait: nullcontext())
    desk.configure(notify=NOTIFY)
    desk.open("2023-03")

    fire_at_once(desk, 3)

    assert len(messages) == len(cli.table("desk", "revisions")) == len(cli.table("desk", "runs")) == 1


def test_runs_that_start_together_after_downtime_issue_once(cli, desk, home, messages):
    desk.configure({"cash": 1e5, "output": "orders.csv"}, notify=NOTIFY)
    desk.open("2023-03")
    home.mkdir()

    fire_at_once(desk, 3)

    assert len(messages) == len(cli.table("desk", "revisions")) == len(cli.table("desk", "lists")) == 1


def test_the_next_firing_finishes_what_a_run_that_died_after_issuing_left(cli, desk, messages, monkeypatch):
    desk.configure({"cash": 1e5, "output": "orders.csv"}, notify=NOTIFY)
    desk.open("2023-03")
    with monkeypatch.context() as patch:
        patch.setattr(flow_module, "deliver", lambda study, month, block: [])
        fire(desk)
    assert "not yet written" in status(cli, expect=1)["detail"]

    Path("prices.csv").unlink()  # a skipped firing reads no prices
    fire(desk)
    fire(desk)

    (message,) = messages
    assert message["body"].partition("\n\n")[2].startswith(f"ssd, 120 days: {desk.largest} ")
    assert len(pd.read_csv("orders.csv")) == len(cli.table("desk", "orders")) > 0


def test_a_mistyped_flag_is_no_failure_of_the_study_but_stale_prices_are(cli, desk, prefect):
    desk.open("2023-03")
    cli("rebalance", desk)
    cli.refuses("rebalance", desk, "--strategy", "typo")
    assert status(cli, expect=0)["state"] == "issued"

    desk.open("2023-04")
    desk.quoted.loc[:"2023-03-15"].to_csv("prices.csv")
    cli.refuses("rebalance", desk)
    assert status(cli, expect=1)["state"] == "failed"


def test_yahoo_is_asked_once_and_its_revision_outlasts_a_skipped_firing(cli, desk, prefect, monkeypatch):
    desk.study.write_text(f'tickers = {list(desk.truth)[:-1]}\nbenchmark = "IDX"\nwindows = 120\nstrategies = "ssd"')
    desk.open("2023-03")
    downloads, ingest = [], data.ingest
    monkeypatch.setattr(data, "ingest", lambda *arguments: downloads.append(1) or ingest(*arguments))
    with stub_yahoo(desk.truth.loc[:"2023-02"]) as yahoo:
        cli("rebalance", desk, "--cash", 1e5)
        desk.quoted.loc["2023-02-15":, "A1"] *= 1.002
        yahoo.serve_all(desk.quoted.loc[:"2023-03"])
        fire(desk)
        assert len(downloads) == 1
        cli("run", desk)
        desk.open("2023-04")

        assert "A1's return on 2023-02-15 was revised" in cli("rebalance", desk, "--accept").err


def test_a_failure_is_told_once_and_shows_in_the_status(cli, desk, messages):
    desk.configure(notify=NOTIFY)
    desk.open("2023-03")
    desk.quoted.loc[: desk.days_ago(4)].to_csv("prices.csv")

    for _ in range(2):
        with pytest.raises(InputError, match="stale"):
            monthly(str(desk), skip_if_issued=True)

    assert [message["subject"] for message in messages] == ["ssdfolio: the monthly run of desk failed"]
    assert status(cli, expect=1)["detail"].startswith("The prices are stale")


@pytest.mark.parametrize("command", ["check", "up"])
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"max_weight": 0.1}, "0.17 or more"),
        ({"exclude": ["A9"]}, "A9"),
        ({"notify": "slack-webhook/absent"}, "Blocks"),
    ],
)
def test_a_study_that_could_not_run_is_refused_at_the_start(cli, desk, prefect, command, keys, words):
    desk.configure(**keys)
    desk.open("2023-03")

    assert words in cli.refuses(command, desk)

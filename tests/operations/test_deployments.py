"""The monthly run and backfills, unattended: served by `ssdfolio up`, and on a team's work pool."""

import datetime as dt
import signal
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
import yaml
from playwright.sync_api import expect
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter, LogFilter
from prefect.states import Scheduled

from ssdfolio.flows.deployments import deployments
from ssdfolio.flows.monthly import monthly
from ssdfolio.flows.serving import register
from ssdfolio.market import calendars
from ssdfolio.market.calendars import Calendar
from ssdfolio.pipeline.verify import to_serve
from ssdfolio.schemas.study import load_study
from ssdfolio.trading import due
from tests.browser import PATIENCE, visit
from tests.processes import REPOSITORY, background, finish, until
from tests.simulated import simulated_prices

FIRINGS = (dt.time(8, 30), dt.time(10), dt.time(13))
QUICK_POLLS = {"PREFECT_RUNNER_POLL_FREQUENCY": 1, "PREFECT_WORKER_QUERY_SECONDS": 1}


@pytest.fixture
def month(small):
    """The month that is due today in New York. The study's prices end on its eve."""
    month = due.due_month(Calendar.of("XNYS"), dt.datetime.now(dt.UTC))
    eve = due.previous_close(Calendar.of("XNYS"), month)
    small.prices = simulated_prices(dates=calendars.sessions("XNYS", eve - pd.Timedelta(days=300), eve))
    small.write_prices(small.prices)
    return month


def finished(prefect, run):
    return until(lambda: (state := prefect.read_flow_run(run.id).state).is_final() and state, f"{run.name} to end")


def log_of(prefect, run):
    return "\n".join(line.message for line in prefect.read_logs(LogFilter(flow_run_id={"any_": [run.id]})))


def next_scheduled(prefect, deployment):
    """The first run that the server's scheduler makes from the deployment's cron line."""

    def scheduled():
        return prefect.read_flow_runs(
            deployment_filter=DeploymentFilter(id={"any_": [deployment.id]}),
            flow_run_filter=FlowRunFilter(tags={"all_": ["auto-scheduled"]}),
        )

    return min(until(scheduled, "the scheduler"), key=lambda run: run.expected_start_time)


def fire(prefect, run):
    """Bring a scheduled run's time forward to now."""
    prefect.set_flow_run_state(run.id, Scheduled(scheduled_time=dt.datetime.now(dt.UTC)), force=True)
    return finished(prefect, run)


def test_up_catches_up_refuses_stale_prices_fires_on_schedule_and_notifies(
    cli, small, month, messages, prefect, tmp_path
):
    small.write(strategies=["ssd"], exchange="XNYS", notify="custom-webhook/desk")
    small.write_prices(small.prices.iloc[:-3])

    with background(tmp_path / "up.log", "ssdfolio", "up", small.path.name, **QUICK_POLLS) as up:
        up.wait_for_line("Prefect UI:")
        until(lambda: messages, "the catch-up run to fail")
        assert "The prices are stale" in up.wait_for_line("Failed.")
        small.write_prices(small.prices)
        deployment = prefect.read_deployment_by_name("ssdfolio-monthly/small")
        run = next_scheduled(prefect, deployment)
        assert pd.Timestamp(run.expected_start_time).tz_convert("America/New_York").time() in FIRINGS
        assert fire(prefect, run).is_completed(), up.output
        backfill = prefect.read_deployment_by_name("ssdfolio-backfill/small")
        form = {"from_month": month, "to_month": month, "force": True}
        assert finished(prefect, prefect.create_flow_run_from_deployment(backfill.id, parameters=form)).is_completed()
        assert up.stop(signal.SIGTERM) == 0

    assert "Traceback" not in up.output
    assert not prefect.read_deployment(deployment.id).paused
    failure, success = messages
    assert "failed" in failure["subject"]
    assert "Bring them up to date" in failure["body"]
    assert month in success["subject"]
    assert set(cli.table("small", "issued")["date"]) == {calendars.first_session("XNYS", pd.Period(month))}
    assert cli.table("small", "runs")[["kind", "computed"]].to_numpy().tolist()[1] == ["backfill", 1]


def test_a_notification_that_cannot_be_sent_does_not_undo_the_month(cli, small, month, prefect):
    small.write(strategies=["ssd"], exchange="XNYS", notify="custom-webhook/absent")

    said = cli("rebalance", small)

    assert "No notification went through" in said.err
    assert len(cli.table("small", "issued")) == 6


def kill_rebalance(small, write, what):
    """Kill `rebalance` at a write, counted from its revision's row. `what` checks that it is the one that is meant."""
    killed = finish("python", "-m", "tests.operations.killed", f"revisions+{write}", "rebalance", small, cwd=REPOSITORY)
    assert killed.returncode == -signal.SIGKILL, killed.stdout + killed.stderr
    assert killed.stdout.endswith(f"write {write}: {what}\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "what"),
    [(7, "commit"), (8, "orders.csv"), (10, "commit"), (11, "commit")],
    ids=["issuing", "writing orders", "before sending", "after sending"],
)
def test_a_month_killed_at_any_write_is_issued_and_told_once(cli, small, month, messages, database, write, what):
    account = {"rebalance.cash": 1e5, "rebalance.output": "home/orders.csv"}
    small.write(strategies=["ssd"], exchange="XNYS", notify="custom-webhook/desk", **account)

    kill_rebalance(small, write, what)
    for _ in range(2):
        monthly(str(small), skip_if_issued=True)

    assert len(messages) == len(cli.table("small", "revisions")) == 1
    assert len(pd.read_csv("home/orders.csv")) == len(cli.table("small", "orders")) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "what", "lists_after_the_kill"),
    [
        (3, "INSERT INTO order_lists", []),
        (7, "commit", []),
        (9, "commit", ["pension", "trust"]),
        (10, "trust.csv", ["pension", "trust"]),
        (12, "block.csv", ["pension", "trust"]),
    ],
    ids=["storing lists", "committing", "after the first file", "at the second file", "at the block file"],
)
def test_a_kill_leaves_each_account_one_list_or_none_and_the_next_run_one(
    cli, small, month, messages, home, write, what, lists_after_the_kill
):
    keys = {"rebalance.block_output": "home/block.csv"}
    for name, cash in {"pension": 1e5, "trust": 2e5}.items():
        keys |= {f"account.{name}.cash": cash, f"account.{name}.output": f"home/{name}.csv"}
    small.write(strategies=["ssd"], exchange="XNYS", notify="custom-webhook/desk", **keys)

    kill_rebalance(small, write, what)
    with closing(sqlite3.connect(home / "results.db")) as store:
        assert sorted(name for (name,) in store.execute("SELECT account FROM order_lists")) == lists_after_the_kill
    assert {file.stem for file in home.glob("*.csv")} <= set(lists_after_the_kill)
    for _ in range(2):
        monthly(str(small), skip_if_issued=True)

    assert len(messages) == 1
    assert cli.table("small", "lists")["account"].tolist() == ["pension", "trust"]
    assert {file.stem for file in home.glob("*.csv")} == {"pension", "trust", "block"}
    for name in ("pension", "trust"):
        stored = cli.table("small", "orders", "--account", name)["shares"].tolist()
        assert pd.read_csv(home / f"{name}.csv")["shares"].tolist() == stored != []


def register_as_up_does(small):
    """The deployments' ids, and what was said."""
    said = []
    _, ids = register(to_serve([str(small)]), lambda message, style=None: said.append(message))
    return ids, " ".join(said)


def catch_up_runs(prefect, deployment_id):
    runs = prefect.read_flow_runs(deployment_filter=DeploymentFilter(id={"any_": [deployment_id]}))
    return [run for run in runs if not run.auto_scheduled]


def test_restarting_up_leaves_a_paused_deployment_paused_and_starts_no_run(small, month, prefect):
    small.write(name="paused", strategies=["ssd"], exchange="XNYS")
    (scheduled, *others), _ = register_as_up_does(small)
    prefect.pause_deployment(scheduled)

    _, said = register_as_up_does(small)

    assert prefect.read_deployment(scheduled).paused
    assert not any(prefect.read_deployment(other).paused for other in others)
    assert '"paused" is paused' in said
    assert len(catch_up_runs(prefect, scheduled)) == 1


def test_restarting_up_leaves_a_schedule_that_was_switched_off(small, month, prefect):
    small.write(name="partly", strategies=["ssd"], exchange="XNYS")
    (scheduled, *_), _ = register_as_up_does(small)
    first, *rest = prefect.read_deployment(scheduled).schedules
    prefect.update_deployment_schedule(scheduled, first.id, active=False)

    register_as_up_does(small)

    active = {entry.schedule.cron: entry.active for entry in prefect.read_deployment(scheduled).schedules}
    assert active == {first.schedule.cron: False} | {entry.schedule.cron: True for entry in rest}
    assert len(catch_up_runs(prefect, scheduled)) == 2


def test_prefect_yaml_describes_its_deployments_as_up_does(small):
    listed = yaml.safe_load((REPOSITORY / "prefect.yaml").read_text())["deployments"]
    served = deployments(str(small), load_study(small.path), "XNYS")

    assert [entry["description"] for entry in listed] == [deployment.description for deployment in served]


def test_a_study_with_an_end_cannot_be_scheduled(cli, small):
    small.write(end="2018-12")

    assert 'Remove its key "end"' in cli.refuses("up", small)


@pytest.mark.slow
def test_a_held_month_is_released_in_a_browser(cli, small, month, messages, prefect, shared_server, tmp_path):
    account = {"rebalance.cash": 1e6, "rebalance.output": "orders.csv"}
    small.write(name="held", strategies=["ssd"], exchange="XNYS", notify="custom-webhook/desk", **account)
    small.prices.iloc[-1, 0] *= 10
    small.write_prices(small.prices)
    expect.set_options(timeout=PATIENCE)

    with background(tmp_path / "up.log", "ssdfolio", "up", small, **QUICK_POLLS) as up:
        assert "A0 rose" in until(lambda: messages, "the hold")[0]["body"]
        up.wait_for_line("Held.")
        (held,) = catch_up_runs(prefect, prefect.read_deployment_by_name("ssdfolio-monthly/held").id)
        until(lambda: "Finished in state Held" in log_of(prefect, held), "the end of the held run's log")
        with visit(f"{shared_server.url}/v2/runs") as seen:
            page = seen.page
            expect(page.get_by_text("Held", exact=True).first).to_be_visible()
            assert not (tmp_path / "orders.csv").exists()
            page.goto(f"{shared_server.url}/v2/deployments")
            page.get_by_role("link", name="held-accept").click()
            page.get_by_role("button", name="Run", exact=True).click()
            page.get_by_role("menuitem", name="Quick run").click()
            with page.expect_response("**/create_flow_run"):  # a page's requests move only while Playwright waits
                page.get_by_role("dialog").get_by_role("button", name="Run", exact=True).click()
            up.wait_for_line("Completed.")
            page.goto(f"{shared_server.url}/v2/artifacts")
            page.get_by_text("held-orders").first.click()
            page.locator("a[href*='/artifacts/artifact/']").first.click()
            expect(page.get_by_test_id("markdown-display")).to_contain_text("Certificate: over the window")
            expect(page.get_by_role("cell", name="buy").first).to_be_visible()

    assert "Traceback" not in log_of(prefect, held) + up.output
    assert [message["subject"].split()[2] for message in messages] == ["is", "has"]
    assert "A0 rose" in cli.table("held", "revisions")["accepted"].iloc[0]
    assert pd.read_csv(tmp_path / "orders.csv")["shares"].tolist() == cli.table("held", "orders")["shares"].tolist()


@pytest.mark.slow
def test_prefect_yaml_deploys_to_a_process_worker(cli, small, month, messages, prefect, tmp_path):
    small.write(strategies=["ssd"], exchange="XNYS", notify="custom-webhook/desk")
    pool = ("--pool", "ssdfolio", "--type", "process", "--install-policy", "never")

    with background(tmp_path / "worker.log", "prefect", "worker", "start", *pool, **QUICK_POLLS) as worker:
        until(lambda: "ssdfolio" in [pool.name for pool in prefect.read_work_pools()], "the pool")
        deploy = ("--no-prompt", "deploy", "--all", "--prefect-file", REPOSITORY / "prefect.yaml")
        deployed = finish("prefect", *deploy, SSDFOLIO_STUDY=small)
        assert deployed.returncode == 0, deployed.stdout + deployed.stderr
        run = next_scheduled(prefect, prefect.read_deployment_by_name("ssdfolio-monthly/study"))
        late = [prefect.create_flow_run_from_deployment(run.deployment_id, parameters=run.parameters) for _ in range(2)]
        assert fire(prefect, run).is_completed(), worker.output
        assert all(finished(prefect, late_run).is_completed() for late_run in late), worker.output

    assert len(messages) == len(cli.table("small", "runs")) == 1
    assert set(cli.table("small", "issued")["date"].dt.strftime("%Y-%m")) == {month}
    assert prefect.read_deployment_by_name("ssdfolio-backfill/study").parameters == {"study": str(small)}

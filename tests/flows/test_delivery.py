"""Orders and messages arrive, or somebody is told that they did not."""

import logging
import socket
from pathlib import Path

import pytest

from ssdfolio import InputError
from ssdfolio.flows.monthly import monthly
from ssdfolio.pipeline import delivery
from ssdfolio.schemas.errors import OperationalError
from tests.desk import NOTIFY, fire, issued, status, trades_in

BROKEN_IN_JANUARY = """
def weights(returns):
    if f"{returns.index[-1]:%Y-%m}" == "2022-12":
        raise KeyError("no signal")
    return dict.fromkeys(returns.columns, 1 / returns.shape[1])
"""


@pytest.fixture(autouse=True)
def _march(desk, prefect):
    desk.open("2023-03")


def test_a_message_that_a_chat_service_did_not_take_is_not_stored_as_sent(cli, desk):
    from prefect.blocks.notifications import MattermostWebhook

    with socket.create_server(("127.0.0.1", 0)) as closed:
        port = closed.getsockname()[1]
    MattermostWebhook(hostname="127.0.0.1", port=port, token="t" * 26).save("down", overwrite=True)
    desk.configure(notify="mattermost-webhook/down")

    assert fire(desk).is_completed()

    seen = status(cli, expect=1)
    assert (seen["state"], "could not be sent" in seen["detail"]) == ("issued", True)


def test_a_research_strategy_that_raises_in_an_old_month_stops_no_orders(cli, desk, messages):
    Path("idea.py").write_text(BROKEN_IN_JANUARY)
    keys = {"strategies": ["ssd", "idea"], "strategy.idea.type": "idea.py:weights", "notify": NOTIFY}
    desk.configure({"cash": 1e6, "output": "orders.csv"}, **keys)
    preview = cli("rebalance", desk, "--dry-run")

    said = cli("rebalance", desk)

    assert said.out == preview.out
    assert desk.largest in trades_in("orders.csv")
    assert "no signal" in said.err
    assert "no signal" in status(cli, expect=0)["detail"]
    assert "no signal" in messages[-1]["body"]
    assert issued(cli, "2023-03", strategy="idea").sum() == pytest.approx(1)


def test_a_file_that_cannot_be_written_blocks_neither_the_message_nor_the_next_month(cli, desk, messages, monkeypatch):
    desk.configure({"cash": 1e5, "output": "orders-{month}.csv"}, notify=NOTIFY)
    write = delivery.write_file

    def all_but_march(path, content):
        if "2023-03" in path.name:
            raise OperationalError(f"Cannot write {path}.")
        write(path, content)

    monkeypatch.setattr(delivery, "write_file", all_but_march)
    assert "Cannot write" in fire(desk).message
    assert [message["subject"].split()[-1] for message in messages] == ["2023-03", "failed"]

    desk.open("2023-04")
    assert fire(desk).is_completed()
    assert len(trades_in("orders-2023-04.csv"))
    assert messages[-1]["subject"].endswith("its weights for 2023-04")
    assert status(cli, expect=0)["detail"] is None


def test_a_typo_in_the_month_is_no_failure_of_the_study(cli, desk):
    assert monthly(str(desk), " 2023-03 ").proposal.id.month == "2023-03"

    for typo in ("2023-3", "2032-03"):
        with pytest.raises(InputError):
            monthly(str(desk), typo)

    assert status(cli, expect=0)["state"] == "issued"


def test_an_unplanned_closure_can_be_listed(cli, desk):
    desk.quoted = desk.quoted.drop(desk.days_ago(1))
    desk.deliver()
    assert "closed_days" in cli.refuses("rebalance", desk)

    desk.configure(closed_days=["2023-02-28"])

    assert "Orders at the close of 2023-02-27" in cli("rebalance", desk, "--cash", 1e5).out


def test_a_hold_is_logged_without_a_traceback(desk, caplog):
    desk.scale(desk.largest, desk.days_ago(3), 0.5)
    with pytest.raises(InputError) as held:
        monthly(str(desk))

    record = logging.makeLogRecord({"msg": "unexpected exception", "exc_info": (held.type, held.value, None)})

    assert logging.getLogger("prefect.flow_runs").filter(record)
    assert (record.exc_info, record.getMessage()) == (None, str(held.value))


def test_a_command_ends_with_its_warnings_and_repeats_none_of_last_months(cli, desk):
    desk.scale("A1", "2022-08-10", 100, "2022-08-10")
    first = cli("rebalance", desk).err.splitlines()
    desk.open("2023-04")

    second = cli("rebalance", desk).err

    assert first[-1].startswith("Repair: A1, 2022-08-10")
    assert "2022-08-10" not in second
    assert "As last month: 1 repair" in second

"""A desk that runs a study live: its clock, its files, its account and its notifications."""

import datetime as dt
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd

from ssdfolio import optimize_ssd
from ssdfolio.market import calendars
from ssdfolio.pipeline import deciding
from ssdfolio.store.studies import find_study
from ssdfolio.trading import due
from ssdfolio.trading.request import MonthRequest
from tests.simulated import simulated_prices

WINDOW = 120
NOTIFY = "custom-webhook/desk"


@contextmanager
def receiver(name="desk"):
    """What reaches a server on loopback through the block custom-webhook/NAME."""
    from prefect.blocks.notifications import CustomWebhookNotificationBlock

    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url, body = f"http://127.0.0.1:{server.server_port}/", {"subject": "{{subject}}", "body": "{{body}}"}
        CustomWebhookNotificationBlock(name=name, url=url, json_data=body).save(name, overwrite=True)
        yield received
        server.shutdown()


def proposed(study, **asked):
    """What `rebalance --dry-run` would show."""
    return deciding.dry_run(str(study), find_study(str(study)), MonthRequest(by_hand=True, **asked))[2]


def fire(study, **parameters):
    """A scheduled firing. Gives its final state."""
    from ssdfolio.flows.monthly import monthly

    return monthly(str(study), skip_if_issued=True, return_state=True, **parameters)


def issued(cli, month, table="issued", strategy="ssd"):
    rows = cli.table("desk", table, "--month", month)
    return rows[rows["strategy"] == strategy].set_index("ticker")["weight"]


def status(cli, expect):
    (study,) = json.loads(cli("status", "--format", "json", expect=expect).out)["studies"]
    return study


def artifact(prefect, key):
    from prefect.client.schemas.filters import ArtifactFilter

    return prefect.read_artifacts(artifact_filter=ArtifactFilter(key={"any_": [key]}), sort="CREATED_DESC")[0].data


def trades_in(file):
    """The shares that a file of orders buys, and below 0 sells."""
    orders = pd.read_csv(file, index_col="ticker")
    return orders["shares"].where(orders["side"] == "buy", -orders["shares"])


class Desk:
    """Six stocks in New York from 2022. `truth` is what they earned, and `quoted` what the vendor delivers."""

    def __init__(self, folder, monkeypatch, last="2024-01-31"):
        self.folder, self.study, self._monkeypatch = folder, folder / "desk.toml", monkeypatch
        self.truth = simulated_prices(dates=calendars.sessions("XNYS", pd.Timestamp("2022-06-01"), pd.Timestamp(last)))
        self.quoted = self.truth.copy()
        (folder / "splits.csv").write_text("ticker,date,ratio\n")
        self.configure()

    def __str__(self):
        return str(self.study)

    def configure(self, rebalance=None, **keys):
        usual = {"data": "prices.csv", "benchmark": "IDX", "exchange": "XNYS", "splits": "splits.csv"}
        keys = usual | {"windows": [WINDOW], "strategies": ["ssd"], "max_weight": 0.4} | keys
        keys |= {f"rebalance.{key}": value for key, value in (rebalance or {}).items()}
        self.study.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))

    def open(self, month, day=0):
        """The morning of the month's first trading day, or a later one, with the prices up to the day before."""
        first = calendars.first_session("XNYS", pd.Period(month))
        self.month, self.today = month, self.truth.index[self.truth.index.get_loc(first) + day]
        now = self.today.to_pydatetime().replace(hour=13, tzinfo=dt.UTC)
        self._monkeypatch.setattr(due, "now", lambda: now)
        self.deliver()

    def deliver(self):
        self.quoted[self.quoted.index < self.today].to_csv(self.folder / "prices.csv")

    def days_ago(self, days):
        return self.truth.index[self.truth.index.get_loc(self.today) - days]

    def scale(self, ticker, first, factor, last=None):
        self.quoted.loc[first:last, ticker] *= factor
        self.deliver()

    def list_split(self, ticker, day, ratio):
        with (self.folder / "splits.csv").open("a") as file:
            file.write(f"{ticker},{day:%Y-%m-%d},{ratio}\n")

    def hold(self, shares):
        pd.Series(shares, name="shares", dtype=float).rename_axis("ticker").to_csv(self.folder / "holdings.csv")

    @property
    def closes(self):
        """What the stocks cost at the last close."""
        return self.quoted.loc[self.days_ago(1)].drop("IDX")

    @property
    def right(self):
        """This month's weights, from what the stocks really earned."""
        returns = np.log(self.truth[self.truth.index < self.month]).diff().tail(WINDOW)
        return optimize_ssd(returns.drop(columns="IDX"), returns["IDX"], max_weight=0.4).weights

    @property
    def largest(self):
        return self.right.idxmax()

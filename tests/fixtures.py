"""Fixtures for the tests that need a home, a database or a Prefect server. The tests of one process share a server."""

import io
import json
import os
import signal
import sys
import uuid
from dataclasses import dataclass
from importlib import import_module

import pandas as pd
import pytest
import sqlalchemy as sa

from tests.processes import background
from tests.reference import need
from tests.simulated import simulated_prices


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty home, with the working directory beside it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SSDFOLIO_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, home, monkeypatch):
    """Runs the test on an empty store of each kind."""
    if request.param == "sqlite":
        yield request.param
        return
    address = os.environ.get("SSDFOLIO_TEST_POSTGRES")
    need(address, "no PostgreSQL to test on; set SSDFOLIO_TEST_POSTGRES to a URL whose user may create databases")
    url, name = sa.make_url(address), f"ssdfolio_{uuid.uuid4().hex}"
    engine = sa.create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        monkeypatch.setenv("SSDFOLIO_DATABASE_URL", url.set(database=name).render_as_string(hide_password=False))
        yield request.param
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    engine.dispose()


@dataclass(frozen=True)
class SharedServer:
    url: str
    home: os.PathLike


@pytest.fixture(scope="session")
def shared_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")
    variables = {"SSDFOLIO_HOME": folder, "PREFECT_API_URL": None, "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": 5}
    with background(folder / "up.log", "ssdfolio", "up", "--port", 0, **variables) as up:
        yield SharedServer(up.wait_for_line("Prefect UI:"), folder)


FINDINGS = {}  # by data version


def validate_once(market):
    """Many tests start from the same prices, and each has a home of its own that would validate them again."""
    from ssdfolio.market import datasets, validation

    if (version := datasets.version_of(market)) not in FINDINGS:
        FINDINGS[version] = validation.validate(market)
    return FINDINGS[version]


@pytest.fixture
def prefect(shared_server, home, monkeypatch):
    """A client of the shared server, which this process and its children now use."""
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, temporary_settings

    import_module("great_expectations")  # once here, and not in a new process for each run
    monkeypatch.setattr("ssdfolio.tasks.data.validate", validate_once)
    monkeypatch.setenv("PREFECT_API_URL", f"{shared_server.url}/api")
    with temporary_settings({PREFECT_API_URL: f"{shared_server.url}/api"}), get_client(sync_client=True) as client:
        yield client


@dataclass(frozen=True)
class Said:
    code: int
    raw: bytes
    err: str

    @property
    def out(self):
        return self.raw.decode()


class Command:
    """The `ssdfolio` command, run in this process to spare each call its imports."""

    def __init__(self, monkeypatch, capture):
        self._monkeypatch, self._capture = monkeypatch, capture

    def __call__(self, *arguments, expect=0):
        from ssdfolio.cli.main import main

        self._monkeypatch.setattr(sys, "argv", ["ssdfolio", *map(str, arguments)])
        self._capture.readouterr()
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as stop:
            main()
        signal.signal(signal.SIGTERM, handler)
        out, err = self._capture.readouterr()
        said = Said(stop.value.code, out, err.decode())
        assert said.code == expect, said.err
        return said

    def refuses(self, *arguments):
        """The one message of a command that exits with 2."""
        said = self(*arguments, expect=2)
        assert said.err.count("Error:") == 1
        assert "Traceback" not in said.err
        return said.err.partition("Error: ")[2]

    def table(self, study, name, *flags):
        return pd.read_parquet(io.BytesIO(self("results", study, name, "--format", "parquet", *flags).raw))


@pytest.fixture
def cli(home, monkeypatch, capsysbinary):
    import_module("great_expectations")  # once here, and not in a new process for each command
    return Command(monkeypatch, capsysbinary)


class SmallStudy:
    """A study named "small": six simulated stocks on business days, with rebalances from 2018-07 to 2019-02."""

    def __init__(self, folder):
        self.path, self.data = folder / "small.toml", folder / "prices.csv"
        self.prices = simulated_prices(days=303)
        self.write_prices(self.prices)
        self.write()

    def __str__(self):
        return str(self.path)

    def write_prices(self, prices):
        prices.to_csv(self.data)

    def write(self, **keys):
        keys = {"data": "prices.csv", "benchmark": "IDX", "windows": [120], **keys}
        self.path.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items()))


@pytest.fixture
def small(home):
    return SmallStudy(home.parent)


@pytest.fixture
def desk(home, monkeypatch):
    from ssdfolio.pipeline import deciding
    from tests.desk import Desk

    monkeypatch.setattr(deciding, "validate", lambda market: ())  # in dry runs; it is tested apart, and slow
    return Desk(home.parent, monkeypatch)


@pytest.fixture
def messages(prefect):
    """What is sent through the block custom-webhook/desk."""
    from tests.desk import receiver

    with receiver() as received:
        yield received

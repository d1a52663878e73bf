"""How a live month grows with the number of accounts, and a ledger with its transactions."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import DOW, Cost, best_in_turn, seconds
from benchmarks.services import Home
from ssdfolio.accounts.ledger import read_ledger
from ssdfolio.accounts.prices import PriceBook
from ssdfolio.accounts.reconcile import reconcile
from ssdfolio.accounts.tables import account_tables
from ssdfolio.market.load import load
from ssdfolio.schemas.study import load_study

ROUNDS = 3
ACCOUNTS, ROWS = 200, 100_000
MONTH = "2015-03"  # the one after the Dow's last price
STUDY = f"""
data = "{DOW.resolve().as_posix()}"
windows = [250]
strategies = ["ssd"]
max_weight = 0.2
rebalance.block_output = "orders/block.csv"
"""


def costs() -> list[Cost]:
    closes = pd.read_csv(DOW, index_col=0, parse_dates=True).drop(columns="^DJI")
    with tempfile.TemporaryDirectory() as name:
        firms = [_firm(Path(name, f"firm-{count}"), closes.loc["2014-03":], count, 100) for count in (ACCOUNTS, 1)]
        ledgers = [_firm(Path(name, f"ledger-{rows}"), closes, 1, rows) for rows in (ROWS, ROWS // 10)]
        months = best_in_turn(*(partial(_month, study) for study in firms), rounds=ROUNDS)
        readings = best_in_turn(*(partial(_ledger, study) for study in ledgers), rounds=ROUNDS)
    return [
        Cost(f"`rebalance` for {ACCOUNTS} accounts", "one account", *months, most=3),
        Cost(f"A ledger of {ROWS:,} rows: read, reconciled and valued", f"{ROWS // 10:,} rows", *readings, most=12),
    ]


def _firm(folder: Path, closes: pd.DataFrame, accounts: int, rows: int) -> Path:
    """Write a study in which each account has `rows` transactions, an excluded stock and a cap of its own."""
    folder.mkdir()
    rng, tables = np.random.default_rng(0), [STUDY]
    for number in range(accounts):
        _transactions(closes, rows, rng).to_csv(folder / f"client-{number}.csv", index=False)
        tables.append(
            f'[account.client-{number}]\ntransactions = "client-{number}.csv"\n'
            f'exclude = ["{closes.columns[number % closes.shape[1]]}"]\nmax_weight = {0.12 + number / 4000}\n'
            f'cash_reserve = 0.01\nmin_order = 500\noutput = "orders/client-{number}.csv"\n'
        )
    (folder / "firm.toml").write_text("\n".join(tables))
    return folder / "firm.toml"


def _transactions(closes: pd.DataFrame, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return a deposit that pays for everything, and then purchases on random days at their closes."""
    days, stocks = np.sort(rng.integers(len(closes), size=rows - 1)), rng.integers(closes.shape[1], size=rows - 1)
    shares, prices = rng.integers(1, 200, rows - 1), closes.to_numpy()[days, stocks].round(2)
    purchases = {"date": closes.index[days], "type": "buy", "ticker": closes.columns[stocks], "shares": shares}
    deposit = {"date": closes.index[:1], "type": "deposit", "amount": round(1.1 * shares @ prices)}
    return pd.concat([pd.DataFrame(deposit), pd.DataFrame({**purchases, "price": prices, "fee": 1.0})])


def _month(study: Path) -> float:
    """Time a month from an empty home, and check that every account got its orders."""
    home, orders = Home(study.with_name("home")), study.with_name("orders")
    taken = home("rebalance", study, "--month", MONTH).seconds
    assert len(list(orders.glob("client-*.csv"))) == len(load_study(study).account)
    shutil.rmtree(home.folder), shutil.rmtree(orders)
    return taken


def _ledger(path: Path) -> float:
    study = load_study(path)
    market, ((name, settings),) = load(study), study.account.items()
    last_close = market.returns.index[-1]

    def work() -> None:
        ledger = read_ledger(name, settings, study, PriceBook(market))
        assert not reconcile(ledger, [], last_close, last_close).holds
        account_tables(ledger, [], pd.Series(dtype=float))

    return seconds(work, repeats=1)

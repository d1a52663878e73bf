"""What a busy manager gets wrong in an account's table, and what the commands then say."""

from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture
def configure(desk):
    desk.open("2023-02")
    Path("pension.csv").write_text("date,type,ticker,shares,price,amount\n2023-01-31,deposit,,,,100000\n")

    def configure(**keys):
        desk.configure(
            **{f"account.{key}": value for key, value in {"pension.transactions": "pension.csv", **keys}.items()}
        )

    return configure


@pytest.mark.parametrize(
    ("rule", "words"),
    [("weight_bounds.A9.max", "weight_bounds names A9"), ("group_bounds.Banks.max", 'group_bounds names "Banks"')],
)
def test_a_rule_on_an_unknown_name_is_refused_and_not_left_unkept(cli, desk, configure, rule, words):
    configure(**{f"pension.{rule}": 0.1})

    assert f"pension: {words}" in cli.refuses("rebalance", desk, "--dry-run")


def test_two_accounts_that_read_one_file_are_warned_of(cli, desk, configure):
    configure(**{"trust.transactions": "pension.csv"})

    said = cli("rebalance", desk, "--dry-run")

    assert "pension, trust read the same transactions" in said.out + said.err


def test_check_names_a_break_and_an_exclusion_that_the_data_lacks(cli, desk, configure):
    desk.hold({"A1": 5})
    configure(**{"pension.holdings": "holdings.csv", "pension.exclude": ["a0", "A00"]})

    said = cli("check", desk).out

    assert "Accounts exclude A00, which the data lacks" in said
    assert "pension would be held: the statement has 5 A1, but the transactions give 0" in said


def holding(desk, ticker, value):
    shares = round(value / desk.closes[ticker])
    return f"date,type,ticker,shares,price,amount\n2023-01-31,transfer-in,{ticker},{shares},,\n"


def test_turnover_that_an_accounts_own_exclusion_forces_is_explained(cli, desk, configure):
    Path("pension.csv").write_text(holding(desk, "A0", 100_000))
    configure(**{"pension.exclude": "A0", "pension.max_turnover": 0.1})

    said = cli("rebalance", desk, "--dry-run")

    assert "max_turnover" in said.out + said.err


def test_a_withdrawal_that_is_booked_before_it_is_raised_leaves_the_account_once(cli, desk, configure, prefect):
    configure(**{"pension.output": "orders.csv", "pension.max_weight": 0.25})
    cli("rebalance", desk)
    fills = [
        f"2023-02-01,{row.side},{row.ticker},{row.shares},{row.price},\n"
        for row in pd.read_csv("orders.csv").itertuples()
    ]
    with Path("pension.csv").open("a") as file:
        file.writelines([*fills, "2023-02-03,withdrawal,,,,30000\n"])
    desk.open("2023-02", day=2)

    cli("trade", desk, "--account", "pension", "--raise", 30_000, "--output", "raise.csv")

    assert 30_000 <= pd.read_csv("raise.csv")["value"].sum() < 30_000 + 3 * desk.closes.max()

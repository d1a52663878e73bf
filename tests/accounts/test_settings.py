import pytest

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import Study

PLAIN = {"transactions": "pension.csv"}


def study(account, **rebalance):
    return Study.parse({"name": "firm", "data": "prices.csv", "account": account, "rebalance": rebalance})


def test_an_accounts_files_start_from_the_studys_folder(tmp_path):
    anchored = study({"pension": PLAIN | {"holdings": "statement.csv"}}).anchored(tmp_path)
    assert {path for path in anchored.files if path.name != "prices.csv"} == {
        tmp_path / "pension.csv",
        tmp_path / "statement.csv",
    }


def test_a_stored_study_keeps_only_the_rules_that_the_account_set():
    stored = study({"pension": PLAIN | {"max_weight": 0.1}}, hold_threshold=0.05).model_dump(mode="json")
    assert Study.parse(stored).account["pension"].rules == {"max_weight": 0.1}


@pytest.mark.parametrize(
    ("accounts", "rebalance", "message"),
    [
        ({"a": PLAIN | {"cash": 5}}, {}, "account.a: the cash follows from the transactions"),
        ({"a": {"min_order": 5}}, {}, "account.a: the account is empty"),
        ({"a/b": PLAIN}, {}, "goes into the names of files"),
        ({"shares": PLAIN}, {}, "a column of the block file"),
        ({"a": PLAIN, "A": {"cash": 5}}, {}, "differ only in case"),
        ({"a": PLAIN | {"output": "o.csv"}, "b": {"cash": 5, "output": "O.csv"}}, {}, "are the same file"),
        ({"a": PLAIN | {"output": "o.csv"}}, {"block_output": "o.csv"}, "are the same file"),
        ({"a": PLAIN}, {"lot_size": 100}, r"rebalance.lot_size belongs to one account.*\[account.a\]"),
        ({}, {"block_output": "block.csv"}, "block_output sums the orders"),
    ],
)
def test_accounts_that_cannot_be_traded_as_written_are_refused(accounts, rebalance, message):
    with pytest.raises(InputError, match=message):
        study(accounts, **rebalance)

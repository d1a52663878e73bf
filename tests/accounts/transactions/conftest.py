import pytest

from ssdfolio.accounts.transactions.read import load_transactions


@pytest.fixture
def write(tmp_path):
    """Write text to a file, and give its path."""

    def write(text, name="account.csv"):
        (path := tmp_path / name).write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture
def balances(write):
    """Read texts as one account's files, and give its shares by ticker and its cash by currency."""

    def balances(*texts):
        rows = load_transactions([write(text, f"{number}.csv") for number, text in enumerate(texts)])
        sums = (rows.groupby("ticker")["share_change"].sum(), rows.groupby("currency")["cash_change"].sum())
        return tuple({name: value for name, value in column.round(6).items() if value} for column in sums)

    return balances

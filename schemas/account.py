"""The `[account.NAME]` tables of a study, and the columns of the result tables that describe accounts."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.reading import TransactionKeys
from ssdfolio.schemas.settings import AccountRules, MandateSettings
from ssdfolio.schemas.tables import DATE
from ssdfolio.schemas.trading import AccountKeys, OrderColumn, Trading


def _checked_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w .&'-]{0,59}", name) or name != name.rstrip():
        raise ValueError(
            "an account's name is up to 60 letters, digits, spaces and hyphens, and goes into the names of files. "
            "Write it like [account.pension]"
        )
    if name.casefold() in get_args(OrderColumn):
        raise ValueError(f'"{name}" is a column of the block file, which has one for each account. Rename the account')
    return name


AccountName = Annotated[str, AfterValidator(_checked_name)]


class AccountSettings(AccountRules, TransactionKeys, AccountKeys):
    """One account that follows the study's model portfolio. Its rules hold on top of the strategy's."""

    transactions: tuple[Path, ...] = Field(
        (), description="Files or folders of transactions, from which the positions and the cash follow."
    )
    holdings: Path | None = Field(
        None,
        description="The broker's statement of positions. Beside `transactions` it is reconciled with them; "
        "alone, it is traded from.",
    )

    @model_validator(mode="after")
    def _one_source_of_cash(self) -> Self:
        if self.transactions and self.cash is not None:
            raise ValueError("the cash follows from the transactions. Remove the key cash, and list it as a deposit")
        if not self.transactions and self.holdings is None and self.cash is None:
            raise ValueError('the account is empty. Give it transactions = "FILE", or holdings = "FILE" and cash')
        return self

    @property
    def rules(self) -> dict[str, Any]:
        """The rules of the mandate that this account sets, without `exclude`."""
        return _changed(self, MandateSettings)

    @property
    def files(self) -> list[Path]:
        """Every file or folder that the account reads."""
        return [*self.transactions, *([self.holdings] if self.holdings else [])]


def check_accounts(accounts: Mapping[str, AccountSettings], rebalance: Trading) -> None:
    """Raise ValueError where a study's accounts clash with each other or with its `[rebalance]` table."""
    if not accounts:
        if rebalance.block_output:
            raise ValueError("block_output sums the orders of [account.NAME] tables. Add one, or use output")
        return
    # Under [rebalance], hold_threshold is the model's.
    if misplaced := [key for key in _changed(rebalance, AccountKeys) if key != "hold_threshold"]:
        raise ValueError(
            f"rebalance.{misplaced[0]} belongs to one account, and this study names its accounts. Move it to "
            f"[account.{next(iter(accounts))}], or to a new [account.NAME] table"
        )
    names: dict[str, str] = {}
    for name in accounts:
        if (other := names.setdefault(name.casefold(), name)) != name:
            raise ValueError(f'the accounts "{other}" and "{name}" differ only in case. Rename one')
    writers: dict[str, str] = {}
    for key, output in _outputs(accounts, rebalance):
        # Case is ignored, as the file systems of macOS and Windows do.
        if (other := writers.setdefault(str(output.resolve()).casefold(), key)) != key:
            raise ValueError(f"{other} and {key} are the same file, {output.name}. Give each its own")


def _changed(settings: Settings, group: type[Settings]) -> dict[str, Any]:
    """Return the keys of `group` that differ from their defaults. A stored study spells out every default."""
    return {key: getattr(settings, key) for key, default in group() if getattr(settings, key) != default}


def _outputs(accounts: Mapping[str, AccountSettings], rebalance: Trading) -> Iterator[tuple[str, Path]]:
    yield from ((f"account.{name}.output", account.output) for name, account in accounts.items() if account.output)
    if rebalance.block_output:
        yield "rebalance.block_output", rebalance.block_output


def _floats(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "float64")


ACCOUNT_COLUMNS: dict[str, dict[str, str]] = {
    "nav": {"account": "str", "date": DATE, **_floats("value", "cash", "flow", "return", "growth")},
    "positions": {"account": "str", "date": DATE, "ticker": "str", **_floats("shares", "price", "value", "weight")},
    "attribution": {
        "account": "str",
        "month": "str",
        **_floats("index", "selection", "model", "rules", "cash", "fills", "fees", "other", "return"),
    },
    "contributions": {
        "account": "str",
        "month": "str",
        "by": "str",  # "stock", or the name of a grouping
        "name": "str",
        **_floats("gain", "contribution"),
    },
    "returns": {
        "account": "str",
        "period": "str",  # a calendar year, or "all"
        "first_day": DATE,
        "last_day": DATE,
        **_floats("time_weighted", "money_weighted", "time_weighted_yearly", "money_weighted_yearly"),
    },
    "transactions": {
        "account": "str",
        "date": DATE,
        "type": "str",
        "ticker": "str",
        **_floats("shares", "price", "amount", "fee"),
        "currency": "str",
        "flow": "float64",  # into the account, in the study's currency
        "source": "str",  # a file's name and line, or "actions"
    },
}

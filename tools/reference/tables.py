"""The result tables. Their names, columns and types come from the source, and their meanings from columns.toml."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_args

from ssdfolio.cli.results import TableName
from ssdfolio.schemas.account import ACCOUNT_COLUMNS
from ssdfolio.schemas.tables import (
    COLUMNS,
    DRAWDOWN_COLUMNS,
    FACTOR_COLUMNS,
    RECORD_COLUMNS,
    RESTATEMENT_COLUMNS,
    RUN_COLUMNS,
)
from tools.reference.markdown import table

SOURCE = "schemas/tables.py and tools/reference/columns.toml"
_COLUMNS = COLUMNS | RECORD_COLUMNS | ACCOUNT_COLUMNS | {"runs": RUN_COLUMNS, "restatements": RESTATEMENT_COLUMNS}
_COLUMNS |= {"drawdowns": DRAWDOWN_COLUMNS, "factors": FACTOR_COLUMNS}
_SHARED = ("window", "strategy", "account")  # the introduction explains them
_INTRODUCTION = """\
# Result tables

`ssdfolio results STUDY TABLE` [prints or exports](../results.md) each of these. Growth is a factor, so 1.67 is +67%,
and other figures are fractions. A period is a row of the data: a day, a week or a month. N is their number, and P the
periods in a year.

Most tables start with `window`, the rows of history behind each decision, and `strategy`, the strategy's label. The
index is the strategy `benchmark`. `account` is the name of an `[account.NAME]` table, and is empty for the account
under `[rebalance]`. Money is in the study's currency."""


def blocks() -> Iterator[str]:
    meanings = tomllib.loads(Path(__file__).with_name("columns.toml").read_text(encoding="utf-8"))
    yield _INTRODUCTION
    for name in sorted(get_args(TableName), key=list(meanings).index):
        yield f"## {name}"
        yield meanings[name].pop("_").strip()
        if own := meanings[name]:
            columns = [column for column in _COLUMNS[name] if column not in _SHARED]
            if differing := set(columns) ^ set(own):
                raise KeyError(f"columns.toml and the table {name} differ in {sorted(differing)}")
            yield table(["Column", "Meaning"], ([f"`{column}`", own[column]] for column in columns))

"""The worked example of a signal, market caps and a UCITS mandate, from its notebook to its orders."""

import shlex
from pathlib import Path

import pandas as pd
import pytest

from tests.docs.pages import blocks
from tests.processes import REPOSITORY

PAGE = REPOSITORY / "docs" / "signal.md"
CASH = 1_000_000


def test_the_orders_buy_the_notebook_s_weights_and_keep_the_mandate(cli, prefect):
    notebook = {}
    for code in blocks(PAGE, "python"):
        exec(code, notebook)
    Path("signal.toml").write_text(*blocks(PAGE, "toml"))

    for line in "".join(blocks(PAGE, "sh")).splitlines():
        cli(*shlex.split(line)[1:])

    bought = (
        pd.read_csv("orders-2022-12.csv").set_index("ticker")["shares"] * notebook["prices"].loc["2022-11-30"] / CASH
    )
    bought, caps = bought.fillna(0.0), notebook["caps"].loc["2022-11-30"]
    wanted = notebook["result"].weights.set_index(["strategy", "date", "ticker"])["weight"]["signal"]["2022-12-01"]
    assert bought.to_dict() == pytest.approx(wanted.to_dict(), abs=1e-3)
    assert bought.max() <= 0.10
    assert bought[bought > 0.05].sum() <= 0.40
    assert (bought - caps / caps.sum()).abs().max() <= 0.05 + 1e-3

"""Orders on the reference files whose prices are in several units or currencies."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.reference import reference


@pytest.mark.parametrize(
    ("study", "month", "cash", "line"),
    [
        ("pence", "2024-11", 3_000_000, r"buy +CCC\.L +500 +20\.0000 GBP +1,000,000\.00"),
        ("datastream_pi_beside_up", "2024-11", 300_000, r"buy +AAA +461 +216\.7920"),
        ("shanghai", "2023-10", 100_000, "Orders at the close of 2023-09-28"),
    ],
)
def test_orders_rest_on_a_real_share_price_in_a_known_unit(cli, study, month, cash, line):
    said = cli("rebalance", reference(f"ordinary-files/{study}.toml"), "--month", month, "--cash", cash, "--dry-run")

    assert re.search(line, said.out)


def test_the_seven_indices_are_ordered_in_francs_at_the_ecbs_rates(cli, prefect):
    folder = reference("currencies/currencies.csv").parent
    files = {"data": "indices_local.csv.gz", "securities": "currencies.csv", "fx": "eurofxref-hist.csv.gz"}
    Path("seven.toml").write_text(
        "".join(f'{key} = "{(folder / name).resolve().as_posix()}"\n' for key, name in files.items())
        + 'benchmark = "SP500"\ncurrency = "CHF"\nsince = 2014-01-01\nwindows = [250]\nstrategies = ["equal-weight"]\n'
    )

    cli("rebalance", "seven.toml", "--month", "2015-10", "--cash", 6e7, "--output", "orders.csv")

    orders = pd.read_csv("orders.csv", index_col="ticker").sort_index()
    levels = pd.read_csv(folder / files["data"], index_col=0).loc["2015-09-30", orders.index]
    currencies = pd.read_csv(folder / files["securities"], index_col="ticker")["currency"].drop("SP500").sort_index()
    for_one_euro = pd.read_csv(folder / files["fx"], index_col=0).assign(EUR=1.0).loc["2015-09-30"]
    in_francs = levels * for_one_euro["CHF"] / for_one_euro[currencies].to_numpy()
    assert orders["currency"].to_dict() == currencies.to_dict()
    assert orders["price"].tolist() == pytest.approx(levels.tolist())
    assert orders["value"].tolist() == pytest.approx((orders["shares"] * in_francs).tolist(), abs=0.005)
    assert ((orders["value"] - 1e7).abs() < in_francs).all()

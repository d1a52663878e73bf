import numpy as np
import pandas as pd
import pytest
from skfolio.measures import get_drawdowns

from ssdfolio.evaluate.drawdowns import worst_drawdowns
from tests.evaluate.tables import daily_table


def test_a_worked_case_gives_each_fall_from_its_peak_to_its_trough():
    # From 27 January the index stands at 0.9, 1.2, 0.6, 0.9 and 0.72. The first fall ends, and the second does not.
    table = worst_drawdowns(daily_table([-0.1, 1 / 3, -0.5, 0.5, -0.2], mine=[0.02, 0.1, -0.2, 0.1, 0.0]))

    deepest, first = table.query("strategy == 'mine'").to_dict("records")

    assert (deepest["rank"], deepest["peak"].day, deepest["trough"].day) == (1, 28, 29)
    assert [deepest[key] for key in ("index_return", "return", "return_to_recovery")] == pytest.approx(
        [-0.5, -0.2, -0.12]
    )
    assert (first["rank"], first["trough"].day, first["recovery"].day) == (2, 27, 28)
    assert [first[key] for key in ("index_return", "return", "return_to_recovery")] == pytest.approx(
        [-0.1, 0.02, 0.122]
    )
    assert pd.isna([deepest["recovery"], first["peak"]]).all()


def test_the_five_deepest_do_not_overlap_and_start_with_the_maximum_drawdown():
    index = np.append(0.01, np.random.default_rng(0).normal(0.001, 0.01, 1500))

    table = worst_drawdowns(daily_table(index))

    assert list(table["rank"]) == [1, 2, 3, 4, 5]
    assert table["index_return"].is_monotonic_increasing
    assert table["index_return"][0] == pytest.approx(get_drawdowns(index, compounded=True).min())
    in_order = table.sort_values("peak")
    assert (in_order["recovery"].to_numpy()[:-1] <= in_order["peak"].to_numpy()[1:]).all()


def test_an_index_that_never_fell_has_no_drawdown():
    assert worst_drawdowns(daily_table([0.01, 0.0, 0.02], mine=[-0.1, 0.0, 0.0])).empty

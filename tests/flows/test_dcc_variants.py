"""The `dcc_` keys of a study, through a run and its store."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import ssdfolio

pytestmark = pytest.mark.usefixtures("prefect")


def test_a_run_stores_a_variants_fits_apart_from_the_default_models(cli, small):
    study = {"strategies": ["dcc-min-variance"], "start": "2019-01"}
    variant = {"dcc_margins": "gjr", "dcc_distribution": "t", "dcc_asymmetric": True, "dcc_horizon": 21}
    for keys in ({}, variant):
        small.write(**study, **keys)
        cli("run", small)

    returns = np.log(small.prices).diff().iloc[1:]
    expected = ssdfolio.backtest(returns.drop(columns="IDX"), returns["IDX"], windows=[120], **study, **variant)
    assert cli.table("small", "runs")["fitted"].tolist() == [2, 2]
    for name in ("weights", "estimates"):
        assert_frame_equal(cli.table("small", name), getattr(expected, name), atol=1e-9)

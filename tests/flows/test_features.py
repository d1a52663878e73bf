"""Features in a stored study."""

import numpy as np
import pandas as pd


def test_a_revised_feature_recomputes_only_the_decision_that_saw_it(cli, small, prefect):
    stocks = small.prices.drop(columns="IDX")
    signal = pd.DataFrame(np.random.default_rng(0).uniform(0, 0.2, stocks.shape), stocks.index, stocks.columns)
    signal.to_csv("signal.csv")
    small.write(strategies=["ssd", "equal-weight"], expected_returns="signal", **{"features.signal": "signal.csv"})
    cli("run", small)

    signal.loc["2018-09-28", "A3"] = 0.9
    signal.to_csv("signal.csv")
    cli("run", small)

    assert cli.table(small, "runs")["computed"].tolist() == [16, 1]
    assert cli.table(small, "changes")["date"].tolist() == [pd.Timestamp("2018-10-01")]
    assert set(cli.table(small, "exposures")["name"]) == {"beta", "signal"}

"""A backtest's `daily` table, made from given returns."""

import pandas as pd


def daily_table(index, window=250, risk_free=0.0, every="B", **strategies):
    dates = pd.date_range(end="2020-01-31", periods=len(index), freq=every)
    return pd.concat(
        pd.DataFrame({"window": window, "strategy": name, "date": dates, "return": returns, "risk_free": risk_free})
        for name, returns in {"benchmark": index, **strategies}.items()
    )

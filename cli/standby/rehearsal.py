"""All that a run loads before it can work: modules, compiled kernels and a calendar. No study or store is touched."""

import gc

from ssdfolio.flows.server.session import WORTH_LOADING, prefect_session
from ssdfolio.market.preloading import load

MODULES = (
    *WORTH_LOADING,
    *("fastapi", "great_expectations", "prefect.flow_engine", "prefect.task_engine", "typer"),
    *("ssdfolio.flows.run", "ssdfolio.pipeline.repeating", "ssdfolio.report.page"),
)


def rehearse() -> None:
    with prefect_session(lambda message, style=None: None):  # Prefect takes the server's address as it loads
        for module in MODULES:
            load(module)
    _made_up_study()
    gc.collect()
    gc.freeze()


def _made_up_study() -> None:
    import numpy as np
    import pandas as pd

    from ssdfolio.api.backtest import backtest
    from ssdfolio.market import calendars

    days = calendars.sessions("XNYS", pd.Timestamp("2020-01-01"), pd.Timestamp("2021-01-15"))
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (len(days), 3)), days, list("ABC"))
    backtest(returns, "equal-weight", [250], threads=1)

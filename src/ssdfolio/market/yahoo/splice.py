"""Joining a new download to the history that is kept.

Yahoo rescales every adjusted price at each dividend and jitters them between requests, so levels say nothing about
what changed. Returns do: each is kept to the bit until Yahoo really revises it.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ssdfolio.market.revisions import JITTER, adds_up


@dataclass(frozen=True)
class Spliced:
    history: pd.DataFrame  # adjusted, close, dividend, split, log_return
    revised: pd.DataFrame  # the log returns `before` and `after`, on the days that Yahoo changed
    withdrawn: pd.DatetimeIndex  # days whose price now comes from the kept history only


def splice(kept: pd.DataFrame | None, bars: pd.DataFrame) -> Spliced:
    """Return `bars`, with the days that only `kept` has and the returns that it already had.

    They share a priced day.
    """
    kept = bars.iloc[:0].assign(log_return=np.nan) if kept is None else kept
    history = bars.reindex(bars.index.union(kept.index))
    old = kept.reindex(history.index)
    withdrawn = history["adjusted"].isna() & old["adjusted"].notna()
    for level in ("adjusted", "close"):
        scale = (history[level] / old[level]).bfill().ffill()
        history[level] = history[level].fillna(old[level] * scale)
    history.loc[withdrawn, ["dividend", "split"]] = old.loc[withdrawn, ["dividend", "split"]]
    returns = np.log(history["adjusted"].dropna()).diff().reindex(history.index)
    change = (returns - old["log_return"]).abs()
    is_jitter = change <= JITTER
    if adds_up((returns - old["log_return"])[is_jitter].to_numpy(), JITTER):
        is_jitter &= change == 0
    history["log_return"] = returns.mask(is_jitter, old["log_return"])
    revised = pd.DataFrame({"before": old["log_return"], "after": returns})[change.notna() & ~is_jitter]
    return Spliced(history, revised, history.index[withdrawn])

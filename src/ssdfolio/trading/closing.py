"""Closed months. Once a later month is issued, a month's figures stay as they are until somebody restates them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from ssdfolio.schemas.errors import listed
from ssdfolio.schemas.findings import Finding

NOTICEABLE = 1e-4  # in a return: 1 bp
CENT = 0.005
MONTHS_NAMED = 3

SERIES_KEYS = {  # the tables whose months close, and what tells their series apart
    "track": ["window", "strategy"],
    "nav": ["account"],
    "attribution": ["account"],
    "contributions": ["account"],
}


@dataclass(frozen=True)
class ClosedMonths:
    """Which months are closed: those before `before` in `track`, and before its own month for each account."""

    before: str
    accounts: Mapping[str, str]

    def rows_of(self, frame: pd.DataFrame) -> pd.DataFrame:
        limit = frame["account"].map(self.accounts).fillna("").astype("str") if "account" in frame else self.before
        return frame[months_of(frame) < limit]


def months_of(frame: pd.DataFrame) -> pd.Series:
    if "month" in frame:
        return frame["month"]
    return pd.Series(frame["date"].to_numpy().astype("datetime64[M]").astype(str), frame.index, dtype="str")


def combined(name: str, first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    """Take each month of each series from `first`, or else from `second`. Growth is compounded anew."""
    if first.empty or second.empty:
        return second if first.empty else first
    keys = SERIES_KEYS[name]
    both = pd.concat([first, second[~_places(second, keys).isin(_places(first, keys))]], ignore_index=True)
    series = both.groupby(keys, sort=False).ngroup()
    both = both.loc[pd.DataFrame({"series": series, "month": months_of(both)}).sort_values(["series", "month"]).index]
    if "growth" in both:
        both["growth"] = (1 + both["return"]).groupby(series).cumprod()
    return both.reset_index(drop=True)


def monthly_returns(name: str, frame: pd.DataFrame) -> pd.Series:
    """Compound the returns of `track` or `nav`, by series and month."""
    growth = (1 + frame["return"]).set_axis(_places(frame, SERIES_KEYS[name]))
    return growth.groupby(level=growth.index.names).prod() - 1


def outdated(name: str, closed: pd.DataFrame, fresh: pd.DataFrame) -> Iterator[Finding]:
    """Warn of the closed months of `track` or `nav` that today's files would change."""
    keys = SERIES_KEYS[name]
    both = closed.merge(fresh, on=[*keys, "date"], suffixes=("", "_now"))
    places = _places(both, keys)
    moved = monthly_returns(name, both.assign(**{"return": both["return_now"]})) - monthly_returns(name, both)
    daily = (both["return_now"] - both["return"]).abs()
    differs = daily > NOTICEABLE
    if name == "nav":
        differs |= ((both["cash_now"] - both["cash"]).abs() > CENT) | ((both["flow_now"] - both["flow"]).abs() > CENT)
    changed = moved[(moved.abs() > NOTICEABLE) | moved.index.isin(places[differs.to_numpy()])]
    if changed.empty:
        return
    for account, own in changed.groupby(level="account") if name == "nav" else [(None, changed)]:
        months = sorted(set(own.index.get_level_values("month")))
        largest = max(own.abs().max(), daily[places.isin(own.index)].max())
        whose = f"{account}: today's transactions and prices" if account else "Today's data"
        yield Finding(
            "warning",
            "closed-account-month" if account else "closed-month",
            f"{whose} would change the closed figures of {listed(months, MONTHS_NAMED)}, by up to "
            f"{1e4 * largest:.1f} bp in a day's or a month's return. They stand. To replace them, run "
            f'`ssdfolio restate STUDY --from {months[0]} --reason "WHY"`.',
        )


def _places(frame: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(frame[keys].assign(month=months_of(frame)))

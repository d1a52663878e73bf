"""A client's statement: one account's value, return, holdings and transactions, as one HTML page with no scripts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssdfolio.accounts.prices import Indices
from ssdfolio.accounts.returns import DAYS_IN_A_YEAR, returns_over
from ssdfolio.arrays import Vector
from ssdfolio.report.document import document
from ssdfolio.report.picture import date_labels, round_levels
from ssdfolio.schemas.errors import InputError

MONTHS_IN_DETAIL = 12

_DESCRIPTIONS = {
    "buy": "Bought",
    "sell": "Sold",
    "deposit": "Deposit",
    "withdrawal": "Withdrawal",
    "dividend": "Dividend",
    "interest": "Interest",
    "fee": "Fee",
    "tax": "Tax",
    "transfer-in": "Transferred in",
    "transfer-out": "Transferred out",
    "adjustment": "Company event",
    "split": "Share split",
    "spin-off": "Spin-off",
    "merger": "Takeover",
    "delisting": "Delisted",
}


@dataclass(frozen=True)
class Period:
    """What happened to the account from one close to another."""

    name: str
    opening: float
    paid_in: float
    taken_out: float
    closing: float
    time_weighted: float
    money_weighted: float
    index: float

    @property
    def gain(self) -> float:
        return self.closing - self.opening - self.paid_in - self.taken_out


@dataclass(frozen=True)
class Chart:
    """Two lines. Places are in percent of the plot, so that it fits any width and its labels keep their size."""

    lines: list[str]  # the points of each
    levels: list[tuple[float, str]]  # from the top
    dates: list[tuple[float, str]]  # from the left


def statement_html(
    account: str, tables: Mapping[str, pd.DataFrame], currency: str | None = None, index_name: str = ""
) -> str:
    """Return the statement of one account up to its last close. Nothing of any other account is in it.

    Args:
        account: its name.
        tables: `nav`, `positions`, `attribution` and `transactions`, of any accounts.
        currency: the study's, if it is known.
        index_name: what to call the index.
    """
    nav, positions, attribution, transactions = (
        tables[name][tables[name]["account"] == account].reset_index(drop=True)
        for name in ("nav", "positions", "attribution", "transactions")
    )
    if nav.empty:
        raise InputError(
            f"{account} has no value on record, so there is no statement. Give it transactions from before the last "
            "close, and run the study."
        )
    if not currency and transactions["currency"].nunique() == 1:
        currency = transactions["currency"].iloc[0]
    first_day, last_day = nav["date"].iloc[[0, -1]]
    months = nav["date"].dt.strftime("%Y-%m")
    index = attribution.set_index("month")["index"]
    this_year, recent = months.str[:4] == str(last_day.year), months.unique()[-MONTHS_IN_DETAIL:]

    def period(name: str, days: pd.Series) -> Period:
        return _period(name, nav, np.flatnonzero(days), index.reindex(months[days].unique()))

    periods = [period(f"{last_day:%B}", months == recent[-1])]
    if not this_year.all():
        periods.append(period(str(last_day.year), this_year))
    periods.append(period("Since the start", months.notna()))
    years = (last_day - first_day).days / DAYS_IN_A_YEAR
    return document(
        "statement.html.jinja",
        account=account,
        currency=currency,
        index_name=index_name.lstrip("^"),
        first_day=first_day,
        last_day=last_day,
        years=years,
        periods=periods,
        months=[period(f"{pd.Timestamp(month):%b %Y}", months == month) for month in recent[::-1]],
        calendar_years=[period(year, months.str[:4] == year) for year in months.str[:4].unique()[::-1]],
        growth_chart=_growth_chart(nav, months, index),
        value_chart=_chart(nav["date"], [nav["value"].to_numpy(), nav["flow"].cumsum().to_numpy()], ",.0f"),
        holdings=positions.to_dict("records"),
        cash=nav["cash"].iloc[-1],
        detail_since=max(pd.Timestamp(recent[0]), first_day),
        **_activity(transactions[transactions["date"] <= last_day], pd.Timestamp(recent[0])),
    )


def _period(name: str, nav: pd.DataFrame, rows: Indices, index: pd.Series) -> Period:
    first, stop = int(rows[0]), int(rows[-1]) + 1
    flows, returns = nav["flow"].iloc[first:stop], returns_over(nav, first, stop)
    return Period(
        name=name,
        opening=nav["value"].iloc[first - 1] if first else 0.0,
        paid_in=flows[flows > 0].sum(),
        taken_out=flows[flows < 0].sum(),
        closing=nav["value"].iloc[stop - 1],
        time_weighted=returns.time_weighted,
        money_weighted=returns.money_weighted,
        index=(1 + index).prod(skipna=False) - 1,
    )


def _growth_chart(nav: pd.DataFrame, months: pd.Series, index: pd.Series) -> Chart:
    """Draw the return so far of the account and of the index, at the end of each month."""
    ends = ~months.duplicated(keep="last")
    dates = pd.concat([nav["date"].iloc[:1] - pd.Timedelta(days=1), nav["date"][ends]])
    account = (1 + nav["return"]).cumprod()[ends]
    of_index = (1 + index.reindex(months[ends], fill_value=0.0)).cumprod()
    return _chart(dates, [np.append(0, growth - 1) for growth in (account, of_index)], "percent")


def _chart(dates: pd.Series, lines: list[Vector], style: str) -> Chart:
    days = pd.date_range(dates.iloc[0], dates.iloc[-1])
    span = max(len(days) - 1, 1)
    xs = 100 * (dates - days[0]).dt.days.to_numpy() / span
    low, high = np.min(lines), np.max(lines)
    levels = round_levels(low, high if style == "percent" else max(high, low + 10))
    heights = [np.interp(line, levels[[0, -1]], [100, 0]) for line in lines]
    labels = [f"{100 * level:z.4g}%" if style == "percent" else format(level, style) for level in levels]
    marks = list(date_labels(days))
    shown = "%Y" if len(days) > 3 * DAYS_IN_A_YEAR else "%b %Y" if len(days) > 62 else "%d %b"
    return Chart(
        lines=[" ".join(f"{x:.2f},{y:.2f}" for x, y in zip(xs, ys, strict=True)) for ys in heights],
        levels=list(zip(np.linspace(100, 0, len(levels)), (text.replace("-", "−") for text in labels), strict=True)),
        dates=[(100 * day / span, f"{days[day]:{shown}}") for day in marks[:: 1 + len(marks) // 5]],
    )


def _activity(transactions: pd.DataFrame, since: pd.Timestamp) -> dict[str, list[dict[str, Any]]]:
    """Sort the transactions into the page's lists, newest first. Only the flows reach back before `since`."""
    rows = transactions.iloc[::-1].assign(description=lambda rows: rows["type"].map(_DESCRIPTIONS))
    is_trade, is_flow = rows["type"].isin(["buy", "sell"]), rows["flow"] != 0
    gross = rows["amount"].fillna((rows["shares"] * rows["price"]).where(is_trade))
    paid_out = rows["type"].isin(["buy", "fee", "tax"])
    rows["cash"] = gross.where(~paid_out, -gross).fillna(0) - rows["fee"]
    rows.loc[(rows["type"] == "adjustment") & (rows["ticker"] == ""), "description"] = "Cash adjustment"
    is_outside = is_flow & ~rows["type"].isin(["deposit", "withdrawal", "transfer-in", "transfer-out"])
    rows["outside"], listed = is_outside, ~is_flow & (rows["date"] >= since)
    is_income = rows["type"].isin(["dividend", "interest", "fee", "tax"])
    is_event = ~is_trade & ~is_income & ~rows["type"].str.startswith("transfer")
    lists = {"flows": is_flow, "trades": listed & is_trade, "income": listed & is_income, "events": listed & is_event}
    return {name: rows[chosen].to_dict("records") for name, chosen in lists.items()}

"""An alert is data: which check raised it, about what, when, and how large it is. Its sentences are made from that."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.strategies.types import Weights

ALERTS_IN_FULL = 5
ALERTS_NAMED = 10  # a chat message has a limit on its length
ACCOUNT_CHECKS = ("holdings", "unchanged-holdings", "holdings-break", "unfilled-orders", "cash", "mandate")
RELEASE = "To accept from the Prefect UI, run the study's deployment whose name ends in -accept."

# For each check: what was seen, and what to do. The fields are the alert's own, and the facts that its check adds.
_SENTENCES = {
    "suspect-move": (
        "{ticker} {change} on {date}{like}",
        "{listing}, correct the price, or pass --accept if the move was real.{spin_off}",
    ),
    "fresh-repair": (
        "{ticker}, {date}: it {given} in the source, which was repaired as {repair}, so it {used}",
        "{listing}, correct the prices, or pass --accept if the repair is right. "
        'If the move was real, add "{ticker} {date}" to real_moves.{spin_off}',
    ),
    "late-close": (
        "{ticker} is stale: its close of {date} {fault}",
        "Add the close, or wait for the next. To trade on the one before, pass --accept.",
    ),
    "missing-stock": ("{ticker} {absence}", "{rename}Add its prices and run again, or pass --accept if it has ended."),
    "revision": ("{ticker}'s return on {date} was revised from {was} to {now}{others}", "{remedy}"),
    "takeover": (
        "{ticker} {change} on {date} and has hardly moved in the {days} days since, as after a takeover bid",
        "Add it to exclude, or pass --accept to hold it. A pinned price looks safe, but falls back if the bid fails.",
    ),
    "halted": (
        "{ticker} has stopped trading, with a last close of {date}",
        "Add its closes, exclude it, or pass --accept to trade the other stocks.",
    ),
    "coming-spin-off": (
        "{ticker} spins off {new} on {date}, after its last close",
        "Wait for both stocks' closes of that day, or pass --accept to trade at the old price.",
    ),
    "rescaled": (
        "{ticker}'s old closes are {size:.3g} times what they were at the last issue",
        "Give its prices in the unit of the cash, list the split, or pass --accept if they are right.",
    ),
    "repeated-closes": (
        "The closes of {date} repeat those of the day before, so they may be stale",
        "Bring the prices up to date, or pass --accept if the exchange was shut.",
    ),
    "missing-days": (
        "The index or all the stocks lack the close of {days}",
        "Add the closes. If the exchange was shut, list the days in closed_days, or pass --accept.{calendar}",
    ),
    "frozen-index": (
        "{ticker} did not move on the {days} trading days to {date}, so it looks safer than it was",
        "Correct the index's closes, or pass --accept if they are right.",
    ),
    "market-move": (
        "The median stock moved by {size:+.1%} on {date}",
        "Correct that day's prices, or pass --accept if the move was real.",
    ),
    "no-comparison": (
        "The prices cannot be compared with those that {subject} was issued on",
        "Restore that data set from a backup, or pass --accept.",
    ),
    "failed-solve": (
        "No solver gave an answer",
        "Look for faults with `ssdfolio check`, or pass --accept to trade the stand-in.",
    ),
    "what-if": (
        '"{study}" stands for the settings of its latest run, which differ from {source}: {subject}',
        "{remedy}, or pass --accept to trade these settings.",
    ),
    "mandate": ("These orders would break today's mandate. {breach}", "{remedy}"),
    "holdings": (
        "{file} has {size:,.10g} shares of {ticker}, {why}",
        "Give {file} the shares held on the trading day, or pass --accept if it is right.",
    ),
    "unchanged-holdings": (
        "{file} has the same holdings as before the orders of {subject}, such as {size:,.10g} {ticker} "
        "in place of {expected:,.10g}",
        "If those orders were filled, update the holdings and the cash. If they were not, pass --accept.",
    ),
    "holdings-break": (
        "{file} is {gap:.1%} of the account away from the last holdings plus the orders of {subject}, "
        "most of all in {ticker}: {size:,.10g} shares in place of {expected:,.10g}",
        "Correct the holdings and the cash, or pass --accept if they are right.",
    ),
    "unfilled-orders": (
        "The orders of {subject} have no fills in the account's files yet, so the same trades could be made twice",
        "Add the fills first, or pass --accept if those orders are cancelled.",
    ),
    "cash": (
        "There is {size:,.2f} in cash, which is less than the {wanted:,.2f} to invest",
        "Add the deposit to the account's files, or pass --accept if the money is there.",
    ),
}


@dataclass(frozen=True)
class Alert:
    """Something that may make this month's weights or orders wrong."""

    check: str  # a short stable name, such as "suspect-move"
    ticker: str | None
    date: dt.date | None
    observation: str  # such as "UNH fell 49.5% on 2026-10-29, as in a 2:1 split"
    remedy: str
    size: float | None = None  # such as the return, or the shares; release 0.2 stored none
    subject: str | None = None  # what else it is about, such as a group or a setting
    account: str | None = None  # the named account that it holds; with none, it holds the whole month
    stake: str = ""  # how the weights or orders would differ
    material: bool = True  # it holds the orders unless it is accepted

    def is_same(self, other: "Alert") -> bool:
        """Say whether both are about the same fact. A vendor's rounding changes a size a little each day."""
        place = (self.check, self.account, self.ticker, self.date)
        if place != (other.check, other.account, other.ticker, other.date):
            return False
        same_subject = self.subject is None or other.subject is None or self.subject == other.subject
        same_size = self.size is None or other.size is None or math.isclose(self.size, other.size, rel_tol=0.01)
        return same_subject and same_size

    def is_among(self, others: Sequence["Alert"]) -> bool:
        return any(map(self.is_same, others))

    def __str__(self) -> str:
        whose = f"{self.account}: " if self.account else ""
        return f"{whose}{self.observation}. {self.stake}".strip()


def alert(
    check: str,
    ticker: str | None = None,
    date: dt.date | None = None,
    size: float | None = None,
    *,
    subject: str | None = None,
    account: str | None = None,
    stake: str = "",
    **facts: object,
) -> Alert:
    """Make the alert of `check`. `facts` fill the other fields of its sentences."""
    date = date.date() if isinstance(date, pd.Timestamp) else date
    fields = {"ticker": ticker, "date": date, "size": size, "subject": subject, **facts}
    observation, remedy = (sentence.format(**fields) for sentence in _SENTENCES[check])
    return Alert(
        check, ticker, date, observation, remedy, None if size is None else float(size), subject, account, stake
    )


@dataclass(frozen=True)
class WhatIf:
    """An alert, with what would be true if it were right. It is material only if that would change the trade."""

    alert: Alert
    condition: str  # such as "If it is a split"
    returns: Mapping[str, pd.Series] = field(default_factory=dict)  # other log returns, by ticker and date
    price_factor: float = 1.0  # on the stock's last close
    shares: float | None = None  # another number of shares in the alert's account
    weights: Weights | None = None  # other weights, where they are known already
    if_traded: str = ""  # what happens to the stock, where that matters whenever it is held or bought


class OnHoldError(InputError):
    """The month, or some of its accounts, got no orders, and wait for corrected files or for `--accept`."""


def hold_message(month: str, alerts: Sequence[Alert]) -> str:
    """Say what was seen, what is at stake and what to do."""
    lines = [f"{alert}\n{alert.remedy}" for alert in alerts[:ALERTS_IN_FULL]]
    lines += map(str, alerts[ALERTS_IN_FULL:ALERTS_NAMED])
    if others := alerts[ALERTS_NAMED:]:
        names = list(dict.fromkeys(alert.ticker or alert.check for alert in others))
        lines.append(f"There are further alerts about {listed(names)}.")
    return f"{month} is on hold: " + "\n\n".join(lines)

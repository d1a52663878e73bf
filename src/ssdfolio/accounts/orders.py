"""What reconciliation and attribution need to know of the orders that an account was given."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class IssuedOrders:
    """One list of orders, under the tickers that it went out with."""

    day: dt.date  # of the closes that priced it
    trades: Mapping[str, float]  # shares to buy, and below 0 to sell
    prices: Mapping[str, float]  # as quoted, in each stock's own currency
    model: Mapping[str, float] = field(default_factory=dict)  # weights; empty for a list made between rebalances
    target: Mapping[str, float] = field(default_factory=dict)  # those weights under the account's own rules

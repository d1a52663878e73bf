"""What reconciliation finds, as data, and the sentences that say it."""

import datetime as dt
from dataclasses import dataclass

# For each kind of break: what was seen, and what to do. `ours` is the ledger's figure, and `theirs` the other one.
_SENTENCES = {
    "shares": (
        "the statement has {theirs} {ticker}, but the transactions give {ours}",
        "Add the missing {missing_trade} to {source}, or pass --accept to trade from the statement.",
    ),
    "cash": (
        "the statement has {their_money} in cash, but the transactions give {our_money}",
        "Add the missing {missing_payment} to {source}, or pass --accept to trade from the statement.",
    ),
    "price": (
        "the statement prices {ticker} at {their_price}, but its close of {date} is {our_price}",
        "Check that both mean the same security, in the same currency and after the same splits. "
        "Pass --accept if the close is right.",
    ),
    "negative": (
        "the transactions give {ours} {ticker}, but a position cannot be below 0",
        "Add the missing purchase or transfer-in to {source}, or the missing split to actions.",
    ),
    "was-negative": (
        "on {date} the transactions gave {ours} {ticker}, so the value and the returns of that time are wrong",
        "Add the missing purchase or transfer-in to {source}, or correct the dates.",
    ),
    "overdrawn": (
        "the transactions give {our_money} in cash",
        "Add any missing deposit to {source}. If the account is really overdrawn, its orders sell to cover that.",
    ),
    "unpriced": (
        "the transactions give {ours} {ticker}, which has no price in the study's data",
        "If the data has it under another name, give this one as its alias or isin in securities. Otherwise add its "
        'prices, or leave it out with unmanaged = ["{ticker}"].',
    ),
    "valued-at-cost": (
        "{ticker} has no price in the study's data, so it was valued at its last transaction's while it was held",
        'Add its prices, or leave it out with unmanaged = ["{ticker}"].',
    ),
    "fill-price": (
        "{ticker} was traded at {their_price} on {date}, but the close in the data is {our_price}",
        "Check the price and its currency in {source}. If they are right, the data's closes are adjusted, and the "
        "account's past values are wrong: give the study raw closes.",
    ),
    "delisted": (
        "{ticker} was delisted on {date}, and the cash counts {our_money} for it that no transaction shows",
        "Add what the broker paid to {source}, as a sale.",
    ),
    "later": (
        "{ours} of the transactions come after the trading day, from {date} on, and are not counted yet",
        "Check their dates in {source}.",
    ),
    "no-fills": (
        "none of the orders that were priced on {date} has a fill: the largest was to {order} {ticker}, and the "
        "transactions have 0",
        "Add the fills to {source}, or pass --accept if nothing was traded.",
    ),
    "partial-fill": (
        "the order of {date} to {order} {ticker} has fills for {filled}",
        "Add any missing fill to {source}.",
    ),
    "excess-fill": (
        "the order of {date} to {order} {ticker} has fills for {filled}",
        "Remove any fill that is in {source} twice, or pass --accept if they are all real.",
    ),
    "wrong-side": (
        "the order of {date} was to {order} {ticker}, but the transactions {trade}",
        "Correct the type in {source}, or pass --accept if the trade is real.",
    ),
    "unordered": (
        "the transactions {trade} {ticker}, for which the orders of {date} had no line",
        "Check the ticker in {source}.",
    ),
}


@dataclass(frozen=True)
class Break:
    """One disagreement between an account's ledger and its statement, its orders or the prices."""

    account: str
    kind: str
    ticker: str | None
    date: dt.date | None
    ours: float  # the ledger's shares or cash, or our close; trades are negative for a sale
    theirs: float  # the statement's figure, the order's, or the price that was paid
    at_stake: float  # money in the study's currency
    holds: bool  # the account's orders; otherwise it only warns
    source: str  # the account's files of transactions
    currency: str = ""  # of a cash balance or a price

    @property
    def observation(self) -> str:
        return self._filled(_SENTENCES[self.kind][0])

    @property
    def remedy(self) -> str:
        return self._filled(_SENTENCES[self.kind][1])

    def __str__(self) -> str:
        outcome = " No orders were made for this account.\n" if self.holds else " "
        return f"{self.account}: {self.observation}.{outcome}{self.remedy}"

    def _filled(self, sentence: str) -> str:
        we_have_more = self.ours > self.theirs
        return sentence.format(
            ticker=self.ticker,
            date=self.date,
            source=self.source,
            ours=_count(self.ours),
            theirs=_count(self.theirs),
            our_money=f"{self.ours:,.2f} {self.currency}".strip(),
            their_money=f"{self.theirs:,.2f} {self.currency}".strip(),
            our_price=f"{self.ours:,.6g} {self.currency}".strip(),
            their_price=f"{self.theirs:,.6g} {self.currency}".strip(),
            filled=_count(abs(self.ours)),
            trade=_trade(self.ours),
            order=_trade(self.theirs),
            missing_trade="sale" if we_have_more else "purchase",
            missing_payment="fee or withdrawal" if we_have_more else "dividend or deposit",
        )


def _count(shares: float) -> str:
    return f"{shares:,.4f}".rstrip("0").rstrip(".")


def _trade(shares: float) -> str:
    return f"{'buy' if shares > 0 else 'sell'} {_count(abs(shares))}"

"""What a transaction is, how a file's layout is declared, and the plain form."""

import datetime as dt
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

from ssdfolio.reader import words
from ssdfolio.reader.sheet import Row, Sheet
from ssdfolio.schemas.reading import TRANSACTION_TYPES, TransactionKeys

# What positive figures do to the account. The types that are missing leave shares, or cash, as they are.
SHARE_SIGNS = {"buy": 1, "sell": -1, "transfer-in": 1, "transfer-out": -1, "adjustment": 1}
CASH_SIGNS = dict.fromkeys(("sell", "deposit", "dividend", "interest", "transfer-in", "adjustment"), 1) | dict.fromkeys(
    ("buy", "withdrawal", "fee", "tax", "transfer-out"), -1
)

# Beside the types, a layout's words may stand for these.
TRADE = "trade"  # a purchase or a sale, by the sign of the shares
FLOW = "flow"  # a deposit or a withdrawal by the sign of the amount, or a transfer by that of the shares
IGNORE = "ignore"  # a move within the account, such as a cash sweep


@dataclass(slots=True)
class Transaction:
    """One row. Its figures are first the file's own, and in the end those of the plain form. NaN is no figure."""

    line: int
    date: dt.date
    type: str = ""
    ticker: str = ""
    shares: float = math.nan
    price: float = math.nan
    amount: float = math.nan
    fee: float = 0.0
    currency: str = ""
    isin: str = ""
    cells: Mapping[str, str] = field(default_factory=dict)  # the text of each column that the layout names
    figures: Mapping[str, float] = field(default_factory=dict)  # the same for its columns of numbers

    @property
    def share_change(self) -> float:
        return SHARE_SIGNS.get(self.type, 0) * or_zero(self.shares)

    @property
    def cash_change(self) -> float:
        """What the row adds to the cash in its currency, after the fee."""
        if self.type in ("transfer-in", "transfer-out") and self.ticker:
            return -self.fee
        by_price = math.isnan(self.amount) and self.type != "adjustment"
        return CASH_SIGNS[self.type] * or_zero(self.shares * self.price if by_price else self.amount) - self.fee

    def exchange_leg(self, amount: float, currency: str) -> "Transaction":
        """Return one side of a currency exchange that this row holds."""
        return Transaction(self.line, self.date, "adjustment", amount=amount, currency=currency)

    def with_fee(self, fee: float, currency: str) -> list["Transaction"]:
        """Return this row with a fee added, which gets a row of its own if it is in another currency."""
        if not fee or currency in ("", self.currency):
            return [replace(self, fee=self.fee + fee)]
        charge = Transaction(self.line, self.date, "fee", self.ticker, amount=0.0, fee=fee, currency=currency)
        return [self, replace(charge, isin=self.isin)]


@dataclass(frozen=True)
class Layout:
    """One kind of table. Headings are folded, as by `words.word`, and separated by spaces with the best first.

    Attributes:
        columns: The headings for each role: a field of `Transaction`, or whatever `expand` needs.
        marks: Sets of headings. A header that has all of one set is this layout's.
        recognise: Tells the same, where the headings do not.
        types: A pattern for the words of each type, in lower case. The first that fits counts.
        numbers: The roles that hold numbers.
        signed: The figures are changes to the account, so that a purchase has a negative amount.
        net: The amount already has the fee taken off.
        levels: Values under the role "level", for a table that has each event several times. The first that
            occurs is kept, and the others are dropped.
        never_levels: Values of it that are always dropped.
        repeated_in: The name of a layout that has the same trades. Where both are given, that one counts.
        tidy: Brings the table's headings and cells into shape before they are parsed.
        expand: Turns a parsed row into the transactions that it holds. It may set their types.
    """

    name: str
    columns: Mapping[str, str]
    marks: tuple[str, ...] = ()
    recognise: Callable[[Row], bool] | None = None
    types: tuple[tuple[str, str], ...] = ()
    numbers: tuple[str, ...] = ("shares", "price", "amount", "fee")
    signed: bool = True
    net: bool = False
    currency: str = ""
    date_order: Literal["day-first", "month-first"] | None = None
    newest_first: bool = False
    levels: tuple[str, ...] = ()
    never_levels: tuple[str, ...] = ()
    repeated_in: str = ""
    tidy: Callable[[Sheet], Sheet] | None = None
    expand: Callable[[Transaction, Sheet], list[Transaction]] | None = None

    @property
    def is_brokers(self) -> bool:
        return bool(self.marks or self.recognise)

    def fits(self, header: Row) -> bool:
        if self.recognise:
            return self.recognise(header)
        if self.marks:
            headings = set(map(words.word, header))
            return any(headings.issuperset(marks.split()) for marks in self.marks)
        return all(self.find(header, role) for role in ("date", "type")) and any(
            self.find(header, role) for role in ("shares", "amount")
        )

    def find(self, header: Row, role: str) -> list[int]:
        """Return the columns that could have this role, the best first."""
        return words.find(header, tuple(self.columns.get(role, "").split()))

    def type_of(self, action: str) -> str | None:
        plain = " ".join(action.casefold().split())
        return next((kind for kind, pattern in self._patterns if pattern.search(plain)), None)

    def with_words(self, keys: TransactionKeys) -> Self:
        """Return this layout with the user's words for the types before its own. The longest word comes first."""
        pairs = [
            (kind, " ".join(word.casefold().split())) for kind, own in keys.transaction_types.items() for word in own
        ]
        pairs.sort(key=lambda pair: -len(pair[1]))
        return replace(self, types=(*((kind, rf"^{re.escape(word)}(?!\w)") for kind, word in pairs), *self.types))

    @cached_property
    def _patterns(self) -> list[tuple[str, re.Pattern[str]]]:
        return [(kind, re.compile(pattern)) for kind, pattern in self.types]


def or_zero(figure: float) -> float:
    return 0.0 if math.isnan(figure) else figure


PLAIN = Layout(
    "the plain form",
    columns={
        "date": " ".join(("tradedate", "transactiondate", *words.DATE)),
        "type": "transactiontype buysell side action type kind",
        "ticker": " ".join(words.TICKER),
        "isin": "isin",
        "shares": " ".join(words.SHARES),
        "price": "price unitprice shareprice pricepershare tradeprice fillprice",
        "amount": "amount grossamount value netamount total",
        "fee": "fee fees commission commissions feescomm charges costs",
        "currency": "currency ccy",
    },
    types=(
        *((kind, f"^{kind.replace('-', '[-_ ]?')}s?$") for kind in TRANSACTION_TYPES),
        ("buy", "^(bought|purchase)$"),
        ("sell", "^(sold|sale)$"),
        ("withdrawal", "^withdraw$"),
    ),
    signed=False,
)


def own_layout(keys: TransactionKeys) -> Layout:
    """Return the plain form under the user's headings and signs."""
    named = {role: words.word(heading) for role, heading in keys.transaction_columns.items()}
    free = {
        role: " ".join(heading for heading in headings.split() if heading not in named.values())
        for role, headings in PLAIN.columns.items()
    }
    signed = keys.transaction_signs == "signed"
    return replace(PLAIN, columns=free | named, signed=signed, expand=_with_fee_as_cost if signed else None)


def _with_fee_as_cost(row: Transaction, _: Sheet) -> list[Transaction]:
    """Make the fee positive. Files with signed amounts disagree on the sign of a fee."""
    return [replace(row, fee=abs(row.fee))]

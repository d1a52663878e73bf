"""The `[rebalance]` table: which portfolio is traded, from which account, and how its orders are written."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from ssdfolio.schemas.base import Settings
from ssdfolio.schemas.method import MonthText

OrderColumn = Literal["ticker", "side", "shares", "price", "price_date", "value", "currency"]


class AccountKeys(Settings):
    """The keys that `[rebalance]` and every `[account.NAME]` table share."""

    holdings: Path | None = Field(None, description="A file of `ticker,shares`, in the shares of the trading day.")
    cash: float | None = Field(
        None, ge=0, description="Cash in the account, in `currency`. With none, in the unit of the prices."
    )
    unmanaged: tuple[str, ...] = Field((), description="Holdings that are neither traded nor counted.")
    cash_reserve: float = Field(0.0, ge=0, lt=1, description="The share of the account that is kept in cash.")
    min_order: float = Field(0.0, ge=0, description="The least value of an order, in the study's currency.")
    lot_size: int = Field(1, ge=1, description="Shares are traded in multiples of this.")
    lots: dict[str, Annotated[int, Field(ge=1)]] = Field(
        default_factory=dict, description='Lot sizes by ticker, such as `{ "7203.T" = 100 }`.'
    )
    output: Path | None = Field(None, description="The CSV file of orders. `{month}` in its name is filled in.")
    columns: dict[OrderColumn, str] = Field(
        default_factory=dict,
        description='The columns of that file, in order, with the names that a broker wants: `{ ticker = "Symbol" }`.',
    )
    sides: dict[Literal["buy", "sell"], str] = Field(
        default_factory=dict, description="The broker's words for `buy` and `sell`."
    )
    constants: dict[str, str] = Field(default_factory=dict, description="Further columns, the same in every row.")
    hold_threshold: float = Field(
        0.02, gt=0, le=1, description="An alert holds the orders if it bears on more than this share of the portfolio."
    )


class Trading(AccountKeys):
    month: MonthText | None = Field(
        None, description="The month to issue, for `ssdfolio rebalance` only. By default, the one that is due."
    )
    window: int | None = Field(None, description="The window that is traded. By default, the strategy's first.")
    strategy: str | None = Field(None, description="The strategy that is traded. By default `ssd`, or the only one.")
    block_output: Path | None = Field(
        None, description="A CSV file of all accounts' orders, summed by ticker and side, with each account's share."
    )

    @property
    def has_account(self) -> bool:
        """Whether this table describes an account of its own."""
        return self.holdings is not None or self.cash is not None

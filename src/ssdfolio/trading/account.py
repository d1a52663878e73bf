"""An account as it stands on the trading day: from a file of holdings, or from its transactions."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ssdfolio.accounts.breaks import Break
from ssdfolio.accounts.orders import IssuedOrders
from ssdfolio.accounts.reconcile import Reconciliation
from ssdfolio.market.files.holdings import read_statement
from ssdfolio.market.market import Market
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.trading import AccountKeys
from ssdfolio.trading.closes import Closes, require_share_prices
from ssdfolio.trading.record import LiveRecord, StoredOrders


@dataclass(frozen=True)
class Account:
    """What an account holds, under today's names and in the shares of the trading day."""

    name: str | None  # None for the account under [rebalance]
    settings: AccountKeys
    holdings: Mapping[str, float]  # without the unmanaged ones
    cash: float
    breaks: Sequence[Break] | None = None  # from reconciling its transactions; None if it has none

    @property
    def is_cash_alone(self) -> bool:
        """Whether it is only a sum to invest, with nothing said of what is held."""
        return self.settings.holdings is None and self.breaks is None

    def values(self, closes: Closes) -> dict[str, float]:
        """Value the holdings that can be traded."""
        tradable = (ticker for ticker in self.holdings if ticker not in closes.halted)
        return {ticker: self.holdings[ticker] * closes[ticker].value for ticker in tradable}

    def weights(self, closes: Closes) -> dict[str, float]:
        values = self.values(closes)
        wealth = sum(values.values()) + self.cash
        return {ticker: value / wealth for ticker, value in values.items()}


def account_names(study: Study) -> list[str | None]:
    """Return the study's named accounts, or None alone for the account under [rebalance]."""
    return [None] if study.rebalance.has_account else list(study.account)


def settings_of(study: Study, name: str | None) -> AccountKeys:
    return study.rebalance if name is None else study.account[name]


def account_from_holdings(name: str | None, study: Study, market: Market, closes: Closes) -> Account:
    """Open an account that has a file of holdings, a sum of cash, or both."""
    settings, holdings = settings_of(study, name), defaultdict[str, float](float)
    if name is None:
        _require_excluded(settings.unmanaged, study, market)
    statement = read_statement(settings.holdings, study, market.returns.columns) if settings.holdings else None
    unmanaged = {market.ticker(ticker).casefold() for ticker in settings.unmanaged}
    for written, shares in statement.shares.items() if statement else ():
        if shares and (ticker := market.ticker(written)).casefold() not in unmanaged:
            holdings[ticker] += shares
    require_share_prices(market, holdings)
    if unpriced := [ticker for ticker in holdings if ticker not in closes]:
        raise InputError(
            f"No price for {listed(unpriced)} in the study's data. Check the spelling against its tickers, add the "
            f'prices, or leave the holding alone with unmanaged = ["{unpriced[0]}"] under {_table(name)}.'
        )
    cash = settings.cash or 0.0
    if name is not None and settings.cash is None and statement:
        cash = sum(amount * market.rates.on(code or None, closes.day) for code, amount in statement.cash.items())
    return _checked(Account(name, settings, dict(holdings), cash), study, market, closes)


def account_from_transactions(
    name: str, study: Study, market: Market, found: Reconciliation, closes: Closes
) -> Account:
    """Open an account from its ledger, once that is reconciled with its statement and with our earlier orders.

    Where a break holds the account, its holdings are the statement's: those are traded if the break is accepted.
    """
    settings = study.account[name]
    balance = found.accepted_balance if found.holds else found.balance
    holdings = {ticker: shares for ticker, shares in balance.shares.items() if shares > 0 and ticker in closes}
    return _checked(Account(name, settings, holdings, balance.cash, found.breaks), study, market, closes)


def issued_orders(record: LiveRecord, lists: Sequence[StoredOrders]) -> list[IssuedOrders]:
    """Return the `lists` that an account's ledger is compared with: those that no later one replaced."""
    issued = []
    for place, stored in enumerate(lists):
        if any(later.replaces(stored) for later in lists[place + 1 :]):
            continue
        content = stored.content
        orders = IssuedOrders(content.day, content.trades, {order.ticker: order.price for order in content.orders})
        model = record.issued_in(record.revision_of(stored), stored.portfolio)
        if model and stored.purpose == "rebalance":
            orders = replace(orders, model=model[1].held, target=content.target or model[1].held)
        issued.append(orders)
    return issued


def _checked(account: Account, study: Study, market: Market, closes: Closes) -> Account:
    settings, table = account.settings, _table(account.name)
    if unknown := [ticker for ticker in settings.lots if market.ticker(ticker) not in closes]:
        raise InputError(f"lots names {listed(unknown)}, which the data lacks. Correct or remove it under {table}.")
    if sum(account.values(closes).values()) + account.cash <= 0:
        if account.breaks is None:
            raise InputError("The account is empty. Give --cash, or a holdings file with shares that can be traded.")
        raise InputError(f"The account has no value on {closes.trading_day:%Y-%m-%d}. Add its deposits to its files.")
    return account


def _require_excluded(unmanaged: Sequence[str], study: Study, market: Market) -> None:
    """Refuse a model that may buy what the account under [rebalance] leaves alone, since it trades those weights."""
    excluded = set(map(market.ticker, study.exclude))
    if bought := [name for name in map(market.ticker, unmanaged) if name in market.returns and name not in excluded]:
        raise InputError(f"unmanaged names {listed(bought)}, which the study may buy. Add it to exclude as well.")


def _table(name: str | None) -> str:
    return "[rebalance]" if name is None else f"[account.{name}]"

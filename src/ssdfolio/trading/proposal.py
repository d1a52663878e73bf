"""A live month up to the moment of storing it: decide the traded portfolio, make each account's orders, and check."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from ssdfolio.accounts.ledger import read_ledger
from ssdfolio.accounts.prices import PriceBook
from ssdfolio.accounts.reconcile import reconcile
from ssdfolio.engine.changes import distance
from ssdfolio.engine.decisions import Decision, DecisionId
from ssdfolio.market.universe import BY_MANDATE, NO_MEMBER
from ssdfolio.schemas.errors import InputError, OperationalError, listed
from ssdfolio.trading.account import Account, account_from_holdings, account_from_transactions, issued_orders
from ssdfolio.trading.account_checks import account_warnings
from ssdfolio.trading.alerts import Alert
from ssdfolio.trading.checks import accepted_before, accepted_now, run_checks
from ssdfolio.trading.market_checks import MOST_DAYS_MISSING, days_without_closes, named
from ssdfolio.trading.month import LiveMonth, under_todays_names
from ssdfolio.trading.orders import OrderList
from ssdfolio.trading.price_checks import unsettled_splits
from ssdfolio.trading.reasons import large_moves
from ssdfolio.trading.record import Issue, Move
from ssdfolio.trading.review import Review
from ssdfolio.trading.targets import AccountOrders, Model

OLD_PRICES = 5  # calendar days; longer than a weekend with two holidays
EXCLUSIONS_NAMED = 5
OTHER_WEIGHTS = 1e-6  # a distance that is more than the solvers' rounding


@dataclass(frozen=True)
class Proposal:
    """What a month would issue. A dry run shows it, and a real run stores it."""

    study: str
    id: DecisionId
    decision: Decision
    moves: tuple[Move, ...]
    lists: Mapping[str | None, OrderList]  # by account, held ones too
    alerts: Sequence[Alert] = ()  # all that the checks raised, weighed
    accepted: Sequence[Alert] = ()  # now or earlier
    newly_accepted: Sequence[Alert] = ()
    warnings: Sequence[str] = ()  # on the month as a whole; each list has its own
    failures: Mapping[str, str] = field(default_factory=dict)  # why a named account has no list
    remarks: Sequence[str] = ()  # those of the lists' notes that are about particular stocks
    rewrites_block: bool = False  # the block file has gone out already, with other accounts' orders

    def blocking(self, account: str | None = None) -> list[Alert]:
        """Return the alerts that hold a named account, or with none the whole month."""
        material = (found for found in self.alerts if found.material and found.account == account)
        return [found for found in material if found not in self.accepted]

    @property
    def held_accounts(self) -> list[str]:
        return [name for name in self.lists if name is not None and self.blocking(name)]

    @property
    def orders(self) -> dict[str | None, OrderList]:
        """The lists that go out."""
        return {name: orders for name, orders in self.lists.items() if not (self.blocking() or self.blocking(name))}

    @property
    def issue(self) -> Issue:
        return Issue(self.study, self.id, self.decision, self.moves, self.orders)

    @property
    def is_stopped(self) -> bool:
        """Whether the month, or any account that was asked for, gets no orders."""
        return bool(self.blocking() or self.held_accounts or self.failures)


def open_accounts(live: LiveMonth, names: Sequence[str | None]) -> tuple[list[Account], dict[str, str]]:
    """Read the accounts. A named one whose files are bad fails alone, and is returned with the reason."""
    accounts, failures, book = list[Account](), dict[str, str](), PriceBook(live.market)
    for name in names:
        with _failing_alone(name, failures):
            accounts.append(_open_account(live, name, book))
    return accounts, failures


def propose(live: LiveMonth, today: Decision, accounts: Sequence[Account], failures: Mapping[str, str]) -> Proposal:
    """Make the orders of `accounts` and run the checks. `today` is what today's data and settings decide."""
    target, proposed, failures = live.issued or today, list[AccountOrders](), dict(failures)
    model = Model(live, target)
    for account in accounts:
        with _failing_alone(account.name, failures):
            proposed.append(model.orders_for(account))

    review = Review(live, target, today, proposed)
    goes_out = bool(proposed) or not live.issued  # showing issued weights again sends nothing
    alerts = run_checks(review) if goes_out else []
    accepted_earlier = accepted_before(live, alerts)
    newly_accepted = accepted_now(live, [found for found in alerts if found not in accepted_earlier])

    notes = (live.order_closes.notes(own.orders.prices, own.account.holdings) for own in proposed)
    proposal = Proposal(
        study=live.study.name,
        id=live.id,
        decision=target,
        moves=_moves(live, target),
        lists={orders.name: _as_sent(live, orders) for orders in proposed},
        alerts=alerts,
        accepted=[*accepted_earlier, *newly_accepted],
        newly_accepted=newly_accepted,
        warnings=list(_warnings(review)),
        failures=failures,
        remarks=list(dict.fromkeys(note for of_account in notes for note in of_account)),
        rewrites_block=_has_block(live),
    )
    if live.after_the_fact and not live.issued and not proposal.blocking():
        past = f"{live.month} is past, so its issue is marked as after the fact, and no one is notified."
        return replace(proposal, warnings=[*proposal.warnings, past])
    return proposal


@contextmanager
def _failing_alone(name: str | None, failures: dict[str, str]) -> Iterator[None]:
    try:
        yield
    except (InputError, OperationalError) as error:
        if name is None:
            raise
        failures[name] = str(error).removeprefix(f"{name}: ")


def _open_account(live: LiveMonth, name: str | None, book: PriceBook) -> Account:
    study, closes = live.study, live.order_closes
    if name is None or not study.account[name].transactions:
        return account_from_holdings(name, study, live.market, closes)
    ledger = read_ledger(name, study.account[name], study, book)
    orders = issued_orders(live.record, live.earlier_orders(name))
    found = reconcile(ledger, orders, closes.day, closes.trading_day, live.after_the_fact)
    return account_from_transactions(name, study, live.market, found, closes)


def _has_block(live: LiveMonth) -> bool:
    """Say whether a rebalance finds the block file of its revision written already."""
    if not live.standing or not live.study.rebalance.block_output or live.request.purpose != "rebalance":
        return False
    return any(live.record.rebalance_orders(live.standing, name) for name in live.study.account)


def _moves(live: LiveMonth, target: Decision) -> tuple[Move, ...]:
    if live.issued and live.standing:
        return (live.standing.moves or ()) if live.standing.traded == live.portfolio else ()
    return large_moves(live, target)


def _as_sent(live: LiveMonth, proposed: AccountOrders) -> OrderList:
    """Return the list with its warnings, and under the names that its stocks have on the trading day."""
    closes, orders = live.order_closes, proposed.orders
    warnings = [*_replacement_warning(live, proposed), *account_warnings(live, proposed)]
    if not live.after_the_fact and (closes.trading_day - closes.day).days > OLD_PRICES:
        warnings.insert(0, f"The last prices are of {orders.day}. Bring them up to date before you trade.")
    named_orders = orders.renamed(lambda ticker: live.market.actions.name_on(ticker, closes.trading_day))
    return replace(named_orders, warnings=tuple(warnings))


def _replacement_warning(live: LiveMonth, proposed: AccountOrders) -> Iterator[str]:
    """Warn where a list takes the place of another of the same close, whose fills no file may show yet."""
    request, orders = live.request, proposed.orders
    is_compared_with_holdings = request.purpose == "rebalance" and proposed.account.breaks is None
    if is_compared_with_holdings or not (earlier := live.earlier_orders(proposed.name)):
        return
    last = earlier[-1].content.renamed(live.market.ticker)
    is_same_request = (earlier[-1].month, earlier[-1].purpose) == (live.month, request.purpose)
    is_unfilled = (last.day, last.holdings) == (orders.day, orders.holdings)
    if is_same_request and is_unfilled and last.trades and last.trades != orders.trades:
        yield (
            f"These orders replace the earlier ones at the close of {last.day}, and do not add to them. If those were "
            "filled, do not trade these: bring the account's files up to date, and run again."
        )


def _warnings(review: Review) -> Iterator[str]:
    """Say what bears on the month without holding it, the most urgent first."""
    live = review.live
    if live.issued:
        moved = distance(review.target.weights, review.today.weights)
        if moved > OTHER_WEIGHTS and live.request.purpose == "rebalance":
            yield (
                f"These weights were issued earlier, and stand. Today's data and settings give weights {moved:.2%} "
                "away. To replace them, pass --reissue REASON."
            )
        return
    # Only warn about suspected splits from before go-live. Otherwise any past crash would block the launch.
    for found in unsettled_splits(review, before=live.live_since):
        yield (
            f"Before the study went live, {found} If so, list the split and pass --reissue REASON. "
            f'If the move was real, add "{found.ticker} {found.date}" to real_moves.'
        )
    if 0 < len(days := days_without_closes(live)) <= MOST_DAYS_MISSING:
        yield f"The index or all the stocks lack the close of {named(days)}, so the weights were decided without it."
    yield from map(str, live.strategy_run.feature_findings(live.history, live.rebalance))
    if not live.after_the_fact:
        yield from live.market.calendar_warnings(live.rebalance.date)
    if live.market.exchange is None:
        yield "The dates fit no exchange's calendar, so every weekday counts. Set exchange in the study."
    yield from _newly_left_out(live)


def _newly_left_out(live: LiveMonth) -> Iterator[str]:
    """Name the stocks that the mandate allows and that cannot be held, unless last month could not hold them either."""
    issued = live.record.issued_before(live.month, live.portfolio)
    eligible = under_todays_names(live.market, *issued[-1]).weights if issued else live.rebalance.exclusions
    left_out = [
        (ticker, why)
        for ticker, why in live.rebalance.exclusions.items()
        if ticker in eligible and why not in (BY_MANDATE, NO_MEMBER)
    ]
    yield from (f"{ticker} cannot be held in {live.month}: {why}." for ticker, why in left_out[:EXCLUSIONS_NAMED])
    if others := [ticker for ticker, _ in left_out[EXCLUSIONS_NAMED:]]:
        yield f"Nor can {listed(others)}: see `ssdfolio results STUDY exclusions`."

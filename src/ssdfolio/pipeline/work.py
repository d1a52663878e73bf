"""What the store already holds of a backtest's work."""

from collections.abc import Mapping

from ssdfolio.engine.backtest import Backtest
from ssdfolio.engine.decisions import DecisionId
from ssdfolio.engine.estimates import Estimate, Forecast, estimate_key
from ssdfolio.engine.plan import Decisions, Plan, make_plan
from ssdfolio.pipeline.request import RunRequest
from ssdfolio.store.database import Store
from ssdfolio.store.reuse import find_decisions, find_estimates, find_forecast


def plan_with_store(store: Store, backtest: Backtest, request: RunRequest, kept: Decisions) -> Plan:
    """Plan a backtest, reusing every stored decision that the request does not force."""
    with store.reading() as connection:
        fits = {
            strategy_run.id_of(rebalance): estimate_key(rebalance)
            for strategy_run in backtest.strategy_runs
            if strategy_run.strategy.needs_dcc
            for rebalance in strategy_run.rebalances
        }
        fitted = find_estimates(connection, set(fits.values()))
        unfitted = {id for id, key in fits.items() if key not in fitted}  # a killed run's decision may outlive a prune

        def reuse(keys: Mapping[DecisionId, str]) -> Decisions:
            wanted = {id: key for id, key in keys.items() if not request.forces(id.month) and id not in unfitted}
            return find_decisions(connection, wanted)

        return make_plan(backtest, reuse, kept)


def stored_forecasts(store: Store, plan: Plan, request: RunRequest) -> dict[str, Forecast]:
    """Find the stored forecasts that the plan's jobs need, by the digest of their window."""
    with store.reading() as connection:
        return {
            rebalance.digest: stored
            for rebalance in plan.to_forecast
            if not request.forces(rebalance.month) and (stored := find_forecast(connection, estimate_key(rebalance)))
        }


def stored_estimates(store: Store, plan: Plan) -> dict[str, Estimate]:
    """The record of each fit that earlier runs made for this backtest, by key."""
    fitted = (strategy_run for strategy_run in plan.backtest.strategy_runs if strategy_run.strategy.needs_dcc)
    with store.reading() as connection:
        keys = {estimate_key(rebalance) for strategy_run in fitted for rebalance in strategy_run.rebalances}
        return find_estimates(connection, keys)

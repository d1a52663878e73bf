"""What release 0.2.0 documents, as data. A later release may add to any of it, and may take nothing out."""

MANDATE = "weight_bounds=None, max_tracking_error=None, max_holdings=None, min_position=None, time_limit=30.0"
SIGNATURES = {
    "ssdfolio:read_returns": "path, **settings",
    "ssdfolio:read_prices": "path, *more, **options",
    "ssdfolio:backtest": "returns, benchmark, windows=(750, 1000), strategies=None, *, input='log-returns', "
    "membership=None, delistings=None, groups=None, risk_free=0.0, holdings=None, threads=None, **settings",
    "ssdfolio:optimize_ssd": "returns, benchmark, max_weight=1.0, *, min_weight=0.0, exclude=(), groups=None, "
    f"group_bounds=None, held=None, max_turnover=None, excess_return=0.0, tail_scale=1.0, method='cuts', {MANDATE}, "
    "cost_bps=0.0, cost_aversion=0.0, periods_per_year=None",
    "ssdfolio:dominates": "x, y",
    "ssdfolio:SSDOptimization": "max_weight=1.0, *, min_weight=0.0, groups=None, group_bounds=None, excess_return=0.0, "
    f"tail_scale=1.0, method='cuts', {MANDATE}, periods_per_year=None, portfolio_params=None, fallback=None, "
    "previous_weights=None, raise_on_failure=True",
    "ssdfolio:fit_dcc": "returns, *, estimator='auto'",
    "ssdfolio:DCCCovariance": "estimator='auto', nearest=True, higham=False, higham_max_iteration=100",
    "ssdfolio:Strategy.allocate": "self, window, holdings, state",
    "ssdfolio.evaluate.evidence:evidence": "daily, seed=0, periods_per_year=None",
    "ssdfolio.optimize.textbook:textbook_ssd": "problem, solver='HIGHS'",
    "ssdfolio.report.document:document": "template, **values",
    "ssdfolio.report.colours:colours": "names, types=None",
    "ssdfolio.report.picture:growth_svg": "daily, window, study=None",
    "ssdfolio.flows.run:run.fn": "study, changes=None",
    "ssdfolio.flows.monthly:monthly.fn": "study, month=None, skip_if_issued=False, notify=None, accept=False, "
    "reissue=None, trading=None",
    "ssdfolio.flows.backfill:backfill.fn": "study, from_month, to_month, force=False",
}

READING = "--return-unit --date-order --decimal --price-column --columns --where --table --sheet --encoding --timezone"
FLAGS = {
    "demo": "",
    "init": f"--output --force --benchmark --input {READING}",
    "check": f"--benchmark --splits --exchange --output --all --input {READING}",
    "run": "--name --benchmark --window --strategy --rebalance-every --start --end --accounting --cost-bps "
    f"--max-weight --max-turnover --splits --exchange --input {READING}",
    "results": "--format --output --run --strategy --window --month",
    "report": "--output --run",
    "rebalance": "--month --window --strategy --holdings --cash --unmanaged --lot-size --output --dry-run --accept "
    "--reissue",
    "backfill": "--from --to --force",
    "up": "--host --port --standby --no-standby",
    "status": "--format",
    "prune": "--keep --dry-run",
    "schema": "",
    "paper": f"--dow --dax --output {READING}",
}
FLAG_DEFAULTS = {
    "up --host": "127.0.0.1",
    "up --port": "4200",
    "paper --output": "paper.csv",
    "status --format": "table",
}

SEVEN = ["equal-weight", "min-variance", "mean-variance", "dcc-min-variance", "dcc-mean-variance", "ssd", "ssd-scaled"]
TYPES = [*SEVEN, "ssd-unscaled", "ssd-calibrated", "tsd"]

KEY_DEFAULTS = {
    "minutes_before_open": 60,
    "repairs": ["listed-splits", "unit-slips", "spikes", "unlisted-splits"],
    "dividends": "auto",
    "mixed_currencies": False,
    "windows": [750, 1000],
    "strategies": SEVEN,
    "rebalance_every": "month",
    "accounting": "holdings",
    "cost_bps": 0,
    "execution_lag": 0,
    "delisting_return": 0,
    "seed": 0,
    "risk_free": 0,
    "min_weight": 0,
    "max_weight": 1,
    "time_limit": 30,
    "scenarios": "log",
    "covariance": "sample",
    "mean_variance_targets": [0.12, 0.06, 0.03, 0],
    "mean_variance_cap": 0.2,
    "ssd_excess_return": 0,
    "ssd_tail_scale": 1,
    "ssd_method": "cuts",
    "cost_aversion": 0,
    "tail_target": 0.9,
    "rebalance.lot_size": 1,
    "rebalance.hold_threshold": 0.02,
}

# Each key, with every choice that it has or the ends of its range.
KEY_VALUES = {
    "name": ["Any name"],
    "caveat": ["A sentence."],
    "minutes_before_open": [1, 360],
    "notify": ["slack-webhook/desk"],
    "data": ["prices.csv", ["a.csv", "folder"]],
    "benchmark": ["^DJI", "equal-weight"],
    "exchange": ["XNYS", "24/5"],
    "since": ["2005-03-23"],
    "until": ["2015-03-23"],
    "splits": ["splits.csv"],
    "membership": ["members.csv"],
    "delistings": ["delistings.csv"],
    "repairs": [[], *KEY_DEFAULTS["repairs"]],
    "real_moves": [["AAPL 2000-09-29"]],
    "force_splits": [["KO 2012-08-13"]],
    "dividends": ["auto", "apply", "ignore"],
    "mixed_currencies": [True],
    "input": ["prices", "log-returns", "simple-returns"],
    "return_unit": ["fraction", "percent"],
    "date_order": ["day-first", "month-first", "year-first"],
    "decimal": [".", ","],
    "price_column": ["Close"],
    "columns": [
        {role: "NAME"}
        for roles in (
            "date ticker id close adjusted_close return delisting_return dividend split split_factor",
            "dividend_factor previous_close currency",
        )
        for role in roles.split()
    ],
    "where": [{"SERIES": "EQ"}],
    "table": [1, "Value Weighted"],
    "encoding": ["cp1251"],
    "sheet": ["Prices"],
    "timezone": ["Europe/Berlin"],
    "windows": [20, [250, 750]],
    "strategies": [*TYPES, TYPES],
    "rebalance_every": ["week", "month", "quarter", "year", 10],
    "start": ["2009-01"],
    "end": ["2009-12"],
    "periods_per_year": [0.5, 366],
    "accounting": ["holdings", "paper"],
    "cost_bps": [0, 1000],
    "execution_lag": [0, 1],
    "delisting_return": [-1, 1],
    "seed": [0, 7],
    "risk_free": [0.02, "rates.csv"],
    "risk_free_unit": ["fraction", "percent"],
    "min_weight": [0, 0.01],
    "max_weight": [0.01, 1],
    "weight_bounds": [{"KO": {"min": 0.02, "max": 0.05}}],
    "group_bounds": [{"Banks": {"min": 0.05, "max": 0.2}}],
    "max_turnover": [0, 1],
    "max_tracking_error": [0.01, 1],
    "max_holdings": [10],
    "min_position": [0, 0.02],
    "time_limit": [0.1],
    "exclude": ["KO", ["KO", "PEP"]],
    "groups": ["groups.csv"],
    "scenarios": ["log", "simple"],
    "covariance": ["sample", "ledoit-wolf"],
    "mean_variance_targets": [0.05, [0.9, -0.9]],
    "mean_variance_cap": [0.01, 1],
    "ssd_excess_return": [0, 0.99],
    "ssd_tail_scale": [0.01, 1],
    "ssd_method": ["cuts", "paper"],
    "cost_aversion": [0, 1000],
    "tail_target": [0.01, 1],
    "strategy.mine.type": [*TYPES, "signals.py:momentum", "skfolio.optimization:MeanRisk"],
    "strategy.ssd.windows": [[250]],
    "strategy.ssd.grid": [{"max_weight": [0.1, 0.2]}],
    "rebalance.month": ["2024-01"],
    "rebalance.window": [750],
    "rebalance.strategy": ["ssd"],
    "rebalance.holdings": ["holdings.csv"],
    "rebalance.cash": [0, 25000],
    "rebalance.unmanaged": [["GLD"]],
    "rebalance.lot_size": [1, 100],
    "rebalance.lots": [{"7203.T": 100}],
    "rebalance.output": ["orders-{month}.csv"],
    "rebalance.columns": [{"side": "Action", "shares": "Quantity", "ticker": "Symbol"}],
    "rebalance.sides": [{"buy": "BUY", "sell": "SELL"}],
    "rebalance.constants": [{"OrderType": "MOC"}],
    "rebalance.hold_threshold": [0.001, 1],
}

BOTH = "window strategy "
COLUMNS = {
    name: set(columns.split())
    for name, columns in {
        "summary": BOTH + "total_growth annual_growth_rate volatility sharpe sortino max_drawdown cvar tracking_error "
        "turnover costs fallback_months months first_day last_day",
        "yearly": BOTH + "year growth partial",
        "daily": BOTH + "date return growth risk_free",
        "weights": BOTH + "date ticker weight",
        "decisions": BOTH + "date status fallback note target_return mean_return margin dominates least_slack binding "
        "stocks turnover cost stale revision key scenarios dominates_simple margin_simple tail_scale theta gap",
        "estimates": "window date estimator status note a b loglik mean_correlation mean_volatility",
        "exclusions": "window date ticker reason",
        "halts": BOTH + "date ticker event weight return",
        "evidence": BOTH + "tails_held worst_shortfall dominance_p reverse_dominance_p non_dominance_p sharpe_p spa_p "
        "sharpe_difference sharpe_low sharpe_high spa_leader verdict days tail_ratio tail_ratio_low tail_ratio_high "
        "common_days study_spa_p stepm_p mcs_p",
        "findings": "severity check ticker date message",
        "changes": BOTH + "date change distance ticker before after",
        "issued": BOTH + "date ticker weight run revision",
        "superseded": BOTH + "date ticker weight run revision",
        "revisions": "month revision standing after_the_fact issued_at run data_version reason accepted",
        "orders": BOTH + "date ticker side shares price price_date value revision",
        "track": BOTH + "date return growth risk_free",
        "runs": "run kind status current started finished computed reused fitted data_version product_version run_uid "
        "settings",
    }.items()
}
ORDERS_FILE = ["ticker", "side", "shares", "price", "price_date", "value"]
STATUS_KEYS = {"ok", "up", "ui", "studies"}
STUDY_STATUS_KEYS = {"study", "state", "standing", "revision", "due", "last_price", "data_age_days", "detail"}

"""What every strategy did out of sample on eight markets: a window of 250 days, monthly, after costs of 10 bp."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from benchmarks.harness import DATA, DOW, log_returns
from ssdfolio import backtest, read_returns
from ssdfolio.evaluate.evidence import evidence
from ssdfolio.schemas.strategies import BENCHMARK, BUILT_IN

Market = tuple[pd.DataFrame, pd.Series]  # the stocks' and the index's log returns

MONTH = 21
CONTROL = "variance-calibrated"


def industries() -> Market:
    return _simple_returns("industries49")


def members() -> Market:
    """Each stock has prices only while it is in the S&P 500. They are read and repaired as `ssdfolio run` would."""
    data = read_returns(DATA / "markets" / "sp500_members_prices.csv.gz", benchmark="CRSP")
    return data.returns, data.benchmark


def dax() -> Market:
    returns = _read("paper/dax26_log_returns.csv")
    return returns.drop(columns="^GDAXI"), returns["^GDAXI"]


SEEN = {"49 industries": industries, "S&P members": members, "Dow 29": lambda: log_returns(DOW), "DAX 26": dax}
# Report on these, and never tune a rule on them: they are the only test that no choice has touched.
UNSEEN = {
    "Europe 25": lambda: _simple_returns("europe25"),
    "Japan 25": lambda: _simple_returns("japan25"),
    "EAFE 15": lambda: _simple_returns("eafe15"),
    "India 13": lambda: _simple_returns("india13"),
}


def out_of_sample() -> pd.DataFrame:
    """The four markets that were in view when the rules were chosen, and then the four unseen ones."""
    return pd.concat([_table("seen", SEEN), _table("unseen", UNSEEN)])


def _table(group: str, markets: Mapping[str, Callable[[], Market]]) -> pd.DataFrame:
    """Give a row for each market and strategy, and then each strategy's mean over the markets."""
    figures = pd.concat({name: _figures(*load()) for name, load in markets.items()}, names=["market"])
    means = pd.concat({"Mean": figures.groupby("strategy", sort=False).mean()}, names=["market"])
    return pd.DataFrame(
        {
            "Group": group,
            "Market": market,
            "Strategy": f"`{strategy}`",
            "Tail loss by day": f"{row.by_day:.2f}",
            "By month": f"{row.by_month:.2f}",
            "Extra growth": f"{100 * row.extra_growth:+.1f}",
            "Tracking error": f"{100 * row.tracking_error:.1f}",
            "Turnover": f"{row.turnover:.1f}",
            "Sharpe less the control's": "" if strategy == CONTROL else f"{row.sharpe_difference:+.2f}",
            "p": "" if strategy == CONTROL or market == "Mean" else f"{row.sharpe_p:.2f}",
        }
        for (market, strategy), row in pd.concat([figures, means]).iterrows()
    )


def _figures(returns: pd.DataFrame, index: pd.Series) -> pd.DataFrame:
    result = backtest(returns, index, [250], BUILT_IN, scenarios="simple", cost_bps=10)
    summary = result.summary.set_index("strategy")
    against_control = evidence(result.daily, against=CONTROL).set_index("strategy")
    figures = {
        "by_day": summary["cvar"] / summary["cvar"][BENCHMARK],
        "by_month": evidence(result.daily, horizon=MONTH).set_index("strategy")["tail_ratio"],
        "extra_growth": summary["annual_growth_rate"] - summary["annual_growth_rate"][BENCHMARK],
        "tracking_error": summary["tracking_error"],
        "turnover": summary["turnover"],
        "sharpe_difference": against_control["sharpe_difference"],
        "sharpe_p": against_control["sharpe_p"],
    }
    return pd.DataFrame(figures, pd.Index(BUILT_IN, name="strategy"))


def _simple_returns(name: str) -> Market:
    """From a file of simple returns whose last column is the index."""
    returns = np.log1p(_read(f"markets/{name}_returns.csv.gz"))
    return returns.iloc[:, :-1], returns.iloc[:, -1]


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, index_col=0, parse_dates=True)

"""Simulated markets over the paper's periods, and the command run on files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import typer
from typer.testing import CliRunner

from ssdfolio.cli.paper import paper
from tests.simulated import simulated_returns

# Table 8's stocks for the Dow's 750 days, so that one published portfolio can be judged.
DOW_STOCKS = ["BA", "DIS", "HD", "MMM", "MRK", "NKE", "TRV", "UNH"]


def trading_days(first):
    """2500 weekdays from `first` to the paper's last day."""
    days = pd.bdate_range(first, "2015-02-27")
    return days[np.linspace(0, len(days) - 1, 2500).round().astype(int)]


def dow_returns():
    stocks, index = simulated_returns(stocks=len(DOW_STOCKS), seed=1, dates=trading_days("2005-03-24"))
    return stocks.set_axis(DOW_STOCKS, axis=1).join(index.rename("^DJI"))


def dax_returns():
    stocks, index = simulated_returns(stocks=6, seed=2, dates=trading_days("2005-04-25"))
    return stocks.join(index.rename("^GDAXI"))


def prices_of(returns):
    """They start at 50 on the day before the first return."""
    eve = pd.DataFrame(0.0, returns.index[:1] - pd.offsets.BDay(), returns.columns)
    return 50 * np.exp(pd.concat([eve, returns]).cumsum()).rename_axis("date")


def invoke(*arguments):
    app = typer.Typer()
    app.command()(paper)
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)


@dataclass(frozen=True)
class Run:
    stdout: str
    stderr: str
    cells: pd.DataFrame
    page: Path

    def cell(self, market, window, strategy, measure):
        return self.cells.set_index(["market", "window", "strategy", "measure"]).loc[market, window, strategy, measure]


def run(folder, *arguments):
    done = invoke(*arguments, "--output", folder / "cells.csv")
    assert done.exit_code == 0, done.output
    return Run(done.stdout, done.stderr, pd.read_csv(folder / "cells.csv"), folder / "cells.html")

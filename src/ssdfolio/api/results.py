"""What `backtest` returns: its tables, and the ways to look at them in a notebook."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import pandas as pd

import ssdfolio
from ssdfolio.evaluate.drawdowns import worst_drawdowns
from ssdfolio.evaluate.evidence import evidence
from ssdfolio.evaluate.factors import factor_loadings
from ssdfolio.evaluate.results import Results
from ssdfolio.evaluate.samples import frequency_of_table
from ssdfolio.market.factors import checked_factors, read_factors
from ssdfolio.market.market import Market
from ssdfolio.report import notebook
from ssdfolio.report.export import write_file
from ssdfolio.report.lineup import Lineup
from ssdfolio.report.wording import Wording
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import Method
from ssdfolio.schemas.study import Study
from ssdfolio.schemas.tables import FACTOR_COLUMNS

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Factors: TypeAlias = pd.DataFrame | str | PathLike[str]


@dataclass(frozen=True)
class _Inputs:
    """What a backtest ran on. It holds none of the user's code, so that results can always be pickled."""

    study: Study
    market: Market
    factors: pd.DataFrame | None


class BacktestResults(Results):
    """The tables of `Results`, with tests, a chart and a report. It displays as its summary, and needs no server.

    Example:
        >>> import ssdfolio
        >>> from skfolio.datasets import load_sp500_dataset
        >>> returns = load_sp500_dataset().loc["2020":"2021"].pct_change()
        >>> strategies = ["ssd", "min-variance"]
        >>> result = ssdfolio.backtest(returns, "equal-weight", [250], strategies, input="simple-returns")
        >>> result.evidence(against="min-variance")["strategy"].tolist()
        ['ssd']
        >>> [line.name for line in result.plot().data]
        ['benchmark', 'ssd', 'min-variance']
    """

    # A slot, so that `vars` and `dataclasses.asdict` give the tables and nothing else.
    __slots__ = ("_inputs",)
    _inputs: _Inputs

    @classmethod
    def of(
        cls, tables: Results, market: Market, method: Method, risk_free: float | pd.Series, factors: pd.DataFrame | None
    ) -> Self:
        """Join a backtest's tables to the inputs that they came from."""
        market = replace(market, benchmark=market.benchmark.rename(market.benchmark.name or "the index"), features={})
        results = cls(**vars(tables))
        results._inputs = _Inputs(_as_study(method, risk_free), market, factors)
        return results

    @property
    def drawdowns(self) -> pd.DataFrame:
        """The index's five worst drawdowns, with each strategy's return in them."""
        return worst_drawdowns(self.daily)

    @property
    def factors(self) -> pd.DataFrame:
        """Each strategy's alpha and loadings on the `factors` that `backtest` was given, with HAC errors.

        It has no rows without them.
        """
        inputs = getattr(self, "_inputs", None)
        if inputs is None or inputs.factors is None:
            return pd.DataFrame(columns=list(FACTOR_COLUMNS)).astype(FACTOR_COLUMNS)
        return factor_loadings(self.daily, inputs.factors, inputs.study.periods_per_year)

    def evidence(self, *, against: str | None = None, horizon: int = 1) -> pd.DataFrame:
        """Test each strategy's returns, as the function `evidence` does, with this backtest's `seed`.

        Args:
            against: The label of a strategy that takes the index's place.
            horizon: Test overlapping returns of so many rows, such as 21 for a month of days.
        """
        method = self._study or Method()
        return evidence(self.daily, method.seed, method.periods_per_year, against=against, horizon=horizon)

    def plot(self) -> "Figure":
        """Draw the value of 1 invested in each strategy, as a Plotly figure with a panel for each window."""
        lineup = Lineup.of(self.summary["strategy"].unique(), self._study)
        return notebook.growth_figure(self.daily, lineup, Wording(frequency_of_table(self.daily)))

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the report as one HTML file that opens offline, and return its path.

        Args:
            path: A name that ends in .html. Its folder is made, and an earlier file is replaced.
        """
        from ssdfolio.report.page import render

        if (inputs := getattr(self, "_inputs", None)) is None:
            raise InputError("These tables were changed after the backtest. Write the report from its own result.")
        file = Path(path).expanduser()
        if file.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report is a web page, so {file} is no name for it. Give one that ends in .html.")
        facts = {"Made by": f"ssdfolio {ssdfolio.__version__}, from Python"}
        page = render(inputs.study, self, inputs.market, inputs.market.findings, facts, factors=inputs.factors)
        write_file(file, page.encode())
        return file

    @property
    def _study(self) -> Study | None:
        """None in a copy made by `dataclasses.replace`, which has only the tables."""
        return self._inputs.study if hasattr(self, "_inputs") else None

    def __repr__(self) -> str:
        return str(notebook.summary_table(self.summary).to_string())

    def _repr_html_(self) -> str:
        return str(notebook.summary_table(self.summary).to_html())


def factor_returns(factors: Factors | None) -> pd.DataFrame | None:
    """Check the argument `factors` of `backtest`, and give its returns as fractions."""
    if factors is None:
        return None
    if isinstance(factors, str | PathLike):
        return read_factors(Path(factors).expanduser())
    table = pd.DataFrame(factors) if isinstance(factors, pd.Series) else factors
    if isinstance(table, pd.DataFrame) and isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp(how="end")
    if not isinstance(table, pd.DataFrame) or not isinstance(table.index, pd.DatetimeIndex):
        raise InputError("factors needs dates as its index. Give a DataFrame with a column a factor, or a file's path.")
    table = table.set_axis(table.index.tz_localize(None).normalize()).rename(columns=str).sort_index()
    if table.index.has_duplicates or table.index.hasnans or table.columns.has_duplicates:
        raise InputError("factors has a date or a name twice, or a row with no date. Remove it.")
    if len(text := table.select_dtypes(exclude="number").columns):
        raise InputError(f"factors, column {text[0]}: these are not numbers. Convert or remove the column.")
    return checked_factors(table.astype(float), "factors")


def _as_study(method: Method, risk_free: float | pd.Series) -> Study:
    """Describe a backtest as the report expects. It is not validated, since it names no data file."""
    tables = {label: table.model_copy(update=_without_code(dict(table))) for label, table in method.strategy.items()}
    keys = _without_code(dict(method)) | {"strategy": tables}
    keys["risk_free"] = None if isinstance(risk_free, pd.Series) else risk_free
    return Study.model_construct(name="Backtest", **keys)


def _without_code(value: Any) -> Any:
    """Replace each function, estimator or strategy among a setting's values by its name."""
    if isinstance(value, Mapping):
        return {key: _without_code(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_without_code, value))
    if callable(value) or hasattr(value, "fit") or hasattr(value, "decide"):
        named = value if hasattr(value, "__name__") else type(value)
        return f"{named.__module__}:{named.__name__}"
    return value

"""The comparison as one HTML page: the paper's eight tables and four figures, in its order."""

from dataclasses import dataclass
from operator import attrgetter

import jinja2
import pandas as pd
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from ssdfolio import __version__
from ssdfolio.evaluate.results import Results
from ssdfolio.paper import grids
from ssdfolio.paper.cells import EXPECTED_RETURN, MARKS, RULES
from ssdfolio.paper.comparison import Comparison
from ssdfolio.paper.published import CITATION
from ssdfolio.paper.rolling import COST_BPS
from ssdfolio.report.colours import COLOURS
from ssdfolio.report.document import number
from ssdfolio.report.figures import Chart, Spec, by_strategy, days, time_series

HEADINGS = {"total_growth": "Total", "sharpe": "Sharpe"}


@dataclass(frozen=True)
class CellTable:
    """Cells with a group of rows a strategy, and a column for each `heading`."""

    title: str
    cells: pd.DataFrame

    @property
    def headings(self) -> list[str]:
        return list(self.cells["heading"].unique())

    @property
    def style(self) -> str:
        return f".{grids.decimals(self.cells['measure'].iloc[0])}f"


def page(comparison: Comparison) -> str:
    cells = comparison.cells
    by_run = cells.assign(heading=list(map(grids.run_label, cells["market"], cells["window"])))
    rolling = [table for _, table in by_run[by_run["measure"] != EXPECTED_RETURN].groupby("table")]
    return _template().render(
        plotly=Markup(get_plotlyjs()),
        comparison=comparison,
        citation=CITATION,
        version=__version__,
        rules=RULES,
        marks=MARKS,
        colours=COLOURS,
        tally=cells["verdict"].value_counts(),
        verdicts=grids.verdicts(cells),
        table_1=CellTable(grids.TABLE_1, by_run[by_run["measure"] == EXPECTED_RETURN]),
        table_2=grids.times(comparison.times),
        table_3=CellTable(grids.TABLE_3, by_run[by_run["measure"] == "total_growth"]),
        figures=[_figure(place, table, comparison) for place, table in enumerate(rolling, start=1)],
        tables_4_to_7=[_yearly(table) for table in rolling],
        table_8=[grids.weights(rivals) for rivals in sorted(comparison.portfolios, key=attrgetter("window"))],
        disagreement=max(rivals.disagreement for rivals in comparison.portfolios),
        ranking=grids.ranking(comparison.ranking),
    )


def _template() -> jinja2.Template:
    """Return this package's page, in the frame that the report's pages share."""
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(f"ssdfolio.{package}") for package in ("paper", "report")])
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["number"] = number
    return environment.get_template("paper.html.jinja")


def _yearly(cells: pd.DataFrame) -> CellTable:
    table, run = cells.iloc[0][["table", "heading"]]
    return CellTable(f"Table {table}. {run}", cells.assign(heading=cells["measure"].replace(HEADINGS)))


def _figure(place: int, cells: pd.DataFrame, comparison: Comparison) -> Chart:
    market, window, label = cells.iloc[0][["market", "window", "heading"]]
    runs, totals = comparison.runs[market], cells[cells["measure"] == "total_growth"].set_index("strategy")["value"]
    views = {
        "As published": _growth(runs.as_published, window, totals, marked=True),
        "As described": _growth(runs.as_described, window, totals, marked=True),
        f"Holdings, {COST_BPS} bp": _growth(runs.with_costs, window, totals, marked=False),
    }
    return Chart(f"Figure {place}. {label}", views)


def _growth(results: Results, window: int, totals: pd.Series, marked: bool) -> Spec:
    """Return a line for each of the paper's strategies, and if `marked` a diamond at each of its published totals."""
    growth = by_strategy(results.daily[results.daily["window"] == window], "growth")[totals.index]
    spec = time_series(growth, COLOURS, {"title": {"text": "Value of 1 invested"}, "hoverformat": ".4f"})
    diamonds = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": strategy,  # so that it hides with its line
            "x": days(growth.index[-1:]),
            "y": [total],
            "hoverinfo": "skip",
            "marker": {"symbol": "diamond", "size": 8, "color": COLOURS[strategy]},
        }
        for strategy, total in totals.items()
        if marked
    ]
    return spec | {"data": [*spec["data"], *diamonds]}

import io
import json

import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from ssdfolio.report import export, markdown
from ssdfolio.schemas.findings import Finding

HOSTILE = ["=1+1", "@SUM(A1)", "<b>x</b>", "[a](http://b.example)", "a|b", "**c**", "`d`", "&amp;", "\\"]
TABLE = pd.DataFrame({"ticker": HOSTILE, "date": pd.Timestamp("2024-01-02"), "weight": -1 / 3, "note": None})
TABLE = TABLE.astype({"note": "str"})


def test_csv_guards_formulas_and_leaves_numbers_exact():
    back = pd.read_csv(io.BytesIO(export.to_csv(TABLE)), converters={"weight": float})

    assert back["ticker"].tolist() == ["'=1+1", "'@SUM(A1)", *HOSTILE[2:]]
    assert set(back["weight"]) == {-1 / 3}


def test_json_is_exact_with_plain_dates_and_nulls():
    assert json.loads(export.to_json(TABLE))[0] == {
        "ticker": "=1+1",
        "date": "2024-01-02",
        "weight": -1 / 3,
        "note": None,
    }


def test_a_workbook_holds_tickers_as_text():
    cells = openpyxl.load_workbook(io.BytesIO(export.to_xlsx(TABLE))).active["A"][1:]

    assert [(cell.value, cell.data_type) for cell in cells] == [(ticker, "s") for ticker in HOSTILE]


@pytest.mark.parametrize("ticker", HOSTILE)
def test_markdown_shows_a_ticker_as_it_is_written(ticker):
    tokens = MarkdownIt().enable("table").parse(markdown.findings([Finding("warning", "gap", "message", ticker)]))

    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {"text"}
    assert ticker in [child.content for child in inline]

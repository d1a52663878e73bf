import pytest

from ssdfolio import InputError
from ssdfolio.reader.records import Column, read_records

COLUMNS = {"ticker": Column("text", ("symbol",)), "date": Column("date", optional=True), "cost": Column("number")}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (path := tmp_path / "costs.csv").write_text(text)
        return read_records(path, COLUMNS).frame

    return read


def test_rows_go_by_their_lines_without_titles_units_and_totals(read):
    frame = read("Costs\n\nCost;Symbol\n(bps);\n2,5;KO\n1;NA\n3,5;Total\n")
    assert frame[["ticker", "cost"]].to_dict("index") == {
        5: {"ticker": "KO", "cost": 2.5},
        6: {"ticker": "NA", "cost": 1},
    }


def test_a_last_stock_named_sum_is_no_total(read):
    assert read("ticker,cost\nKO,1\nSUM,1\n")["ticker"].tolist() == ["KO", "SUM"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker,cost\n,1\n", "line 2, column ticker"),
        ("ticker,cost\nKO,low\n", "line 2, column cost"),
        ("ticker,when,cost\nKO,2024-01-31,1\n", "no column date, but dates under when"),
        ("ticker,price\nKO,1\n", "needs the columns ticker, cost"),
    ],
)
def test_a_fault_is_refused_by_its_place(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)

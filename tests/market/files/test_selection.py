"""A layout that no vendor here declares, described by the user."""

import pytest

from ssdfolio import InputError, read_prices

UNKNOWN = """loaded,on,sec,board,fix,tr
2024-02-01,20240115,A,10,1.5,2.5
2024-02-01,20240115,A,20,7.5,8.5
2024-02-01,20240115,B,11,3.5,4.5
"""
NAMED = {"date": "on", "ticker": "sec", "adjusted_close": "tr", "close": "fix"}


def test_the_columns_and_rows_can_be_named(quotes):
    found = quotes(UNKNOWN, columns=NAMED, where={"board": [10, 11]})
    assert (found.values.iloc[0].to_dict(), found.raw_close["B"].item()) == ({"A": 2.5, "B": 4.5}, 3.5)
    assert found.layouts == ("X.csv (long: date = on, ticker = sec, adjusted_close = tr, close = fix)",)


def test_a_named_return_needs_its_kind_and_takes_a_delisting_return(columns):
    text, named = "date,id,r,end\n2024-01-15,7,0.01,-0.5\n", {"id": "id", "return": "r", "delisting_return": "end"}
    with pytest.raises(InputError, match="--input"):
        columns(text, columns=named)
    assert columns(text, columns=named, input="simple-returns") == {"7": [pytest.approx(1.01 * 0.5 - 1)]}


def test_what_is_named_need_be_in_only_one_of_the_files(write):
    index = write("date,IDX\n2024-01-15,100\n", "index.csv")
    none = write(UNKNOWN.replace(",10,", ",30,"), "none.csv")
    assert list(read_prices(write(UNKNOWN), index, none, columns=NAMED, where="board=10")) == ["A", "IDX"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"close": "last"}}, 'no column "last".*--columns.*sec, board'),
        ({"columns": {"price": "fix"}}, '"price" is not what a column can hold. Use date, ticker'),
        ({"columns": {"close": "fix", "adjusted_close": "fix"}}, "named twice"),
        ({"columns": "fix"}, "NAME=VALUE"),
        ({"where": {"market": "X"}}, 'no column "market".*--where'),
        ({"where": {"board": 12}}, "no row left whose board is 12.*10, 20, 11"),
    ],
)
def test_a_wrong_name_is_refused_with_the_choices(write, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(UNKNOWN), **options)


def test_two_rows_for_one_day_are_told_apart_by_the_remedy(columns):
    text = "date,ticker,venue,close\n2024-01-15,A,lit,1.5\n2024-01-15,A,dark,1.6\n"
    with pytest.raises(InputError, match=r"--where .* to venue=lit"):
        columns(text)
    assert columns(text, where="venue=lit") == {"A": [1.5]}


def test_an_unknown_file_of_several_tables_needs_one_named(columns):
    text = "Stocks\ndate,A\n2024-01-15,1.5\n\nBonds\ndate,B\n2024-01-15,2.5\n"
    with pytest.raises(InputError, match=r"--table.*1. Stocks, 2. Bonds"):
        columns(text)
    assert columns(text, table="bonds") == {"B": [2.5]}


@pytest.mark.parametrize(
    ("header", "unused"),
    [("close,cum_factor", True), ("close,daily_return", True), ("adj_close,total_return", True), ("close,pe", False)],
)
def test_an_unused_column_that_could_bear_on_returns_is_a_warning(quotes, header, unused):
    found = quotes(f"date,ticker,{header}\n2024-01-15,A,1.5,2.5\n")
    assert [(finding.severity, finding.check) for finding in found.findings] == [("warning", "unused-column")] * unused

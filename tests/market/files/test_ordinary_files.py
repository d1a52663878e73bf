"""Faults that ordinary exports have, each with invented values."""

import datetime as dt
import math

import pytest

from ssdfolio import InputError, read_returns

nan = math.nan
MONTHS = ("31/01/2020", "28/02/2020", "31/03/2020", "30/04/2020")


def monthly(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(MONTHS, *columns, strict=True))]) + "\n"


def assert_values(frame, expected):
    assert frame.to_dict("list") == {name: pytest.approx(values, nan_ok=True) for name, values in expected.items()}


@pytest.mark.parametrize(
    ("text", "values", "closes"),
    [
        ("Stkcd,Trddt,Clsprc\n证券代码,交易日期,日收盘价\n000901,2024-03-04,10\n", {"000901": [10]}, {}),
        ("Stkcd,Trddt,Clsprc,Dretwd,Adjprcwd\n901,2024-03-04,10,0.01,90\n", {"901": [0.01]}, {"901": [10]}),
        ("ticker,date,close,closeunadj\nA,2024-03-04,20,40\n", {"A": [20]}, {"A": [40]}),
        ("ticker,date,close,closeadj,closeunadj\nA,2024-03-04,20,19,40\n", {"A": [19]}, {"A": [40]}),
        ("Date,Code,Close,AdjustmentFactor,AdjustmentClose\n2024-03-04,99,20,1,10\n", {"99": [10]}, {"99": [20]}),
        (
            "Price History: Z-US\n\nDate,Price,% Return,Total Return (Gross)\n2024-03-04,50,1,52\n",
            {"Z-US": [52]},
            {"Z-US": [50]},
        ),
        ('Data;"Fechamento\najust p/ prov\nEm moeda orig\nAAAA3"\n14/03/2024;10,5\n', {"AAAA3": [10.5]}, {}),
        ("Code,A(RI),A(PI),A(UP)\n2024-03-04,20,12,199\n", {"A": [20]}, {"A": [199]}),
        (
            "ISIN;CH1;CH2\nSYMBOL;XMI;XS\nNAME;XMI PR;XMI Spread\nTYPE;Price;-\nDATE;Close;Close\n22.03.2024;9;0\n",
            {"XMI": [9]},
            {},
        ),
    ],
    ids=[
        "CSMAR",
        "CSMAR's returns",
        "old Sharadar",
        "Sharadar",
        "J-Quants",
        "FactSet",
        "Economatica",
        "Datastream",
        "SIX",
    ],
)
def test_a_vendor_gives_its_total_return_and_the_price_as_traded(quotes, text, values, closes):
    found = quotes(text)
    assert_values(found.values, values)
    assert_values(found.raw_close, closes)
    assert not found.unpriced


@pytest.mark.parametrize(
    ("header", "unpriced"),
    [
        ("Code,A(RI),B(P)", {"A"}),
        ("Code,A(RI),A(PI)", {"A"}),
        ("Date,PX_VOLUME,TOT_RETURN_INDEX_GROSS_DVDS", {"X"}),
        ("Date,PX_LAST,TOT_RETURN_INDEX_GROSS_DVDS", set()),
        ("Date,Volume,Adj Close", set()),
        ("Date,A,B", set()),
    ],
)
def test_an_index_level_is_no_share_price(quotes, header, unpriced):
    assert quotes(f"{header}\n2024-03-04,20,12\n").unpriced == unpriced


@pytest.mark.parametrize(
    ("heading", "given", "kept"),
    [
        ("D DEAD - DELIST.15/03/20", [8, 9, 9, 9], [8, 9, 9, nan]),
        ("D DEAD - DELIST.15/01/20", [8, 9, 7, 7], [8, 9, 7, nan]),  # it traded on
        ("D DEAD - MERGER", [8, 9, 9, 9], [8, 9, nan, nan]),
    ],
)
def test_a_dead_stock_ends_where_its_padding_begins(quotes, heading, given, kept):
    found = quotes(monthly(f"Name,A - TOT RETURN IND,{heading} - TOT RETURN IND", [1, 2, 3, 4], given))
    assert_values(found.values, {"A": [1, 2, 3, 4], heading: kept})
    assert [finding.check for finding in found.findings] == ["delisting"]


def test_a_price_that_stays_at_zero_ends_its_stock_with_a_warning(quotes):
    found = quotes(monthly("Date,A,B", [1, 2, 3, 4], [0.02, 0.01, 0, 0]))
    assert_values(found.values, {"A": [1, 2, 3, 4], "B": [0.02, 0.01, nan, nan]})
    assert [(finding.ticker, finding.date) for finding in found.findings] == [("B", dt.date(2020, 3, 31))]


@pytest.mark.parametrize("prices", [[5, 0, 0, 5], [5, 5, 5, 0]])
def test_any_other_zero_is_refused(quotes, prices):
    with pytest.raises(InputError, match="is not a price"):
        quotes(monthly("Date,A", prices))


def test_two_series_of_one_name_are_two_stocks_unless_they_are_equal(quotes):
    found = quotes(monthly("Name" + ",B - TOT RETURN IND" * 3, [1, 2, 3, 4], [1, 2, 3, 4], [5, 6, 7, 8]))
    assert_values(found.values, {"B": [1, 2, 3, 4], "B (2)": [5, 6, 7, 8]})
    assert [finding.check for finding in found.findings] == ["shared-ticker"]


def test_a_formulas_error_in_the_first_date_costs_only_its_row(quotes):
    found = quotes("Date,PX_LAST,TOT_RETURN_INDEX_GROSS_DVDS\n#NAME?,200.5,200.5\n2024-03-05,202,202.1\n")
    assert_values(found.values, {"X": [202.1]})
    assert "line 2" in found.findings[0].message


def test_a_fixed_width_file_is_refused_as_one(quotes):
    with pytest.raises(InputError, match="fixed-width"):
        quotes("00HEADER\n" + f"012024030402AAAA3  ALFA, SA  {'0000000001050' * 9}\n" * 2)


def test_a_monthly_export_is_asked_for_the_monthly_total_return(quotes):
    assert "TRT1M" in quotes("gvkey,datadate,tic,prccm\n1,2020-01-31,A,50\n").findings[0].message


def test_a_second_row_in_one_month_draws_a_warning(quotes):
    days = [f"2021-{month:02}-01" for month in range(1, 13)] + ["2021-12-21"]
    (finding,) = quotes("Date,A\n" + "".join(f"{day},50\n" for day in days)).findings
    assert (finding.check, finding.date) == ("repeated-period", dt.date(2021, 12, 21))


def test_a_weekly_dividend_that_the_adjusted_close_has_a_week_late_is_moved(write):
    rows = ["2023-02-13,40,39,0", "2023-02-20,41,39.975,0", "2023-02-27,40,39,1", "2023-03-06,42,42,0"]
    path = write("\n".join(["Date,Close,Adj Close,Dividends", *rows]))
    returns = read_returns(path, benchmark="equal-weight").returns["X"]
    assert returns.tolist() == pytest.approx([math.log(41 / 40), math.log((40 + 1) / 41), math.log(42 / 40)])

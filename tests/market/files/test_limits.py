import gzip
import io

import pandas as pd
import pytest

from ssdfolio import InputError, read_prices
from ssdfolio.reader import limits

FRAME = pd.DataFrame(1.5, pd.bdate_range("2024-01-01", periods=20, name="date"), list("ABCDE"))


def as_workbook():
    data = io.BytesIO()
    FRAME.to_excel(data)
    return data.getvalue()


FORMATS = {
    "csv": lambda: FRAME.to_csv(),
    "gzip": lambda: gzip.compress(FRAME.to_csv().encode()),
    "parquet": FRAME.to_parquet,
    "xlsx": as_workbook,
}


def test_five_thousand_tickers_over_forty_years_are_well_within_the_limits():
    quotes = 5000 * 40 * 252
    assert min(limits.MAX_QUOTES / quotes, limits.MAX_CELLS / (8 * quotes), limits.MAX_BYTES / (80 * quotes)) > 2


def test_a_file_over_the_limit_is_refused_by_its_size_alone(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="over the limit of 12 GB"):
        read_prices(path)


def test_unpacking_stops_long_before_the_end_of_what_packs_too_well(quotes):
    a_gigabyte = gzip.compress(b"\n" * 10**7) * 100
    with pytest.raises(InputError, match="unpacks to over 200 times"):
        quotes(a_gigabyte)


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_BYTES", 500, "a file, unpacked"),
        ("MAX_COLUMNS", 5, "has 6 columns"),
        ("MAX_CELLS", 100, "limit is 100 cells"),
        ("MAX_QUOTES", 99, "20 dates by 5 tickers"),
    ],
)
def test_each_limit_holds_in_each_format(quotes, monkeypatch, form, limit, value, message):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=message):
        quotes(FORMATS[form]())


def test_the_limit_on_quotes_counts_all_files_together(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUOTES", 50)
    with pytest.raises(InputError, match=r"C.csv: 20 dates by 3 tickers"):
        read_prices([write(FRAME[name].to_csv(), f"{name}.csv") for name in FRAME])

"""Random tables, written in random ordinary forms, read back equal."""

import contextlib
import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from ssdfolio.market.files.holdings import read_holdings
from ssdfolio.market.files.lists import read_groups, read_membership, read_splits
from ssdfolio.market.files.rates import read_rates
from ssdfolio.market.files.read import read_prices, read_quotes
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.reading import ReadOptions

TICKERS = ("AAPL", "KO", "BRK.B", "^DJI", "NA", "0005", "7203", "TRUE", "LOW", "OPEN", "DAY", "MAR", "SAP.DE", "Nestlé")
LANGUAGES = (
    ("Date", "Ticker", "Open", "Close", "Adj Close"),
    ("DATE", "SYMBOL", "OPEN", "CLOSE", "ADJUSTED_CLOSE"),
    ("Datum", "Kürzel", "Eröffnung", "Schlusskurs", "Bereinigter Schlusskurs"),
    ("Fecha", "Símbolo", "Apertura", "Cierre", "Cierre ajustado"),
)
SPELLINGS = (
    *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y"),
    *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT20:00:00-05:00", "%m/%d/%Y 4:00 PM"),
)
LAYOUTS = ("wide", "long", "fields above", "tickers above", "a file a ticker")
one_of = st.sampled_from


@st.composite
def prices(draw):
    tickers = draw(st.lists(one_of(TICKERS), min_size=1, max_size=4, unique=True))
    days = pd.bdate_range(draw(st.dates(pd.Timestamp("1985").date(), pd.Timestamp("2024").date())), periods=35)
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    walks = np.exp(random.normal(0, 0.02, (len(days), len(tickers))).cumsum(axis=0))
    values = (walks * 10 ** random.uniform(0.5, 4.5, len(tickers))).round(draw(one_of((2, 4, 6))))
    values[random.random(values.shape) < draw(one_of((0, 0.1)))] = np.nan
    return pd.DataFrame(values, pd.DatetimeIndex(days, freq=None, name="date").as_unit("us"), tickers)


@st.composite
def text_writers(draw):
    """A function that writes header rows and rows of days, numbers and names in one random dialect."""
    separator, spelling = draw(one_of(",;\t|")), draw(one_of(SPELLINGS))
    decimal, thousands = draw(one_of(((".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u00a0"))))
    dress, null = draw(one_of(("{}", "{}", "${}", "{} €"))), draw(one_of(("", "NA", "null", "#N/A", "-", "NaN")))
    title = draw(one_of(([], [["Price history"], []], [["Source", "Vendor"], ["Exported", "2025-01-31"], []])))
    quoting, ending = draw(one_of((csv.QUOTE_MINIMAL, csv.QUOTE_ALL))), draw(one_of(("\n", "\r\n", "\r")))
    encoding = draw(one_of(("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    order, packed, gap = draw(one_of((1, -1, 0))), draw(st.booleans()), draw(st.booleans())

    def spell(cell, money):
        if isinstance(cell, pd.Timestamp):
            return cell.strftime(spelling)
        if isinstance(cell, str):
            return cell
        if pd.isna(cell):
            return null
        number = f"{cell:,.6f}".translate({ord(","): thousands, ord("."): decimal})
        return dress.format(number) if money else number

    def write(path, header, rows, money=True):
        rows = [[spell(cell, money) for cell in row] for row in rows]
        rows = rows[::order] if order else rows[1::2] + rows[::2]
        text = io.StringIO()
        lines = [*title, *header, *rows[:3], *[[]] * gap, *rows[3:]]
        csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(lines)
        data = text.getvalue().encode(encoding)
        Path(f"{path}.csv{'.gz' * packed}").write_bytes(gzip.compress(data) if packed else data)

    return write


def write_workbook(path, header, rows):
    pd.DataFrame([*header, *rows]).to_excel(f"{path}.xlsx", header=False, index=False)


def write_parquet(path, header, rows):
    names = header[0] if len(header) == 1 else pd.MultiIndex.from_arrays(header[:2])
    frame = pd.DataFrame(rows, columns=names)
    frame.set_index(frame.columns[0]).rename_axis(header[-1][0]).to_parquet(f"{path}.parquet")


def tables(frame, layout, language):
    """The name, header rows and rows of each file. Only the adjusted close holds the frame's values."""
    date, ticker, *fields = language
    scales = dict(zip(fields, (3, 2, 1), strict=True))
    if layout == "wide":
        yield "prices", [[date, *frame]], list(frame.itertuples())
    elif layout == "long":
        rows = [[day, name, 3 * value, 2 * value, value] for (day, name), value in frame.stack().items()]
        yield "prices", [[date, ticker, *fields]], rows
    elif layout == "a file a ticker":
        for name in frame:
            yield name, [[date, *fields]], [[day, 3 * value, 2 * value, value] for day, value in frame[name].items()]
    else:
        stacked = pd.concat({field: scale * frame for field, scale in scales.items()}, axis=1)
        stacked = stacked.rename_axis(columns=["Price", "Ticker"])
        stacked = stacked if layout == "fields above" else stacked.swaplevel(axis=1).sort_index(axis=1)
        header = [[level, *stacked.columns.get_level_values(level)] for level in stacked.columns.names]
        yield "prices", [*header, [date, *[""] * stacked.shape[1]]], list(stacked.itertuples())


def assert_reads_back(frame, layout, language, write):
    with tempfile.TemporaryDirectory() as folder:
        for name, header, rows in tables(frame, layout, language):
            write(Path(folder, name), header, rows)
        found = read_prices(folder)
    pd.testing.assert_frame_equal(found, frame.dropna(how="all"), check_like=True, check_exact=True, check_freq=False)
    assert found.index.is_monotonic_increasing


@settings(max_examples=150)
@given(prices(), one_of(LAYOUTS), one_of(LANGUAGES), text_writers())
def test_text_files_read_back_equal(frame, layout, language, write):
    assert_reads_back(frame, layout, language, write)


@given(prices(), one_of(LAYOUTS), one_of(LANGUAGES), one_of((write_workbook, write_parquet)))
def test_workbooks_and_parquet_read_back_equal(frame, layout, language, write):
    assert_reads_back(frame, layout, language, write)


@given(st.lists(one_of(TICKERS), min_size=2, unique=True), text_writers(), st.randoms(use_true_random=False))
def test_holdings_and_groups_read_back_equal(tickers, write, random):
    shares = {ticker: random.randrange(1, 10**6) / 4 for ticker in tickers}
    groups = {ticker: random.choice(("Energy", "Food, Drink; Tobacco", "Santé")) for ticker in tickers}
    with tempfile.TemporaryDirectory() as folder:
        rows = [[groups[ticker], ticker, shares[ticker]] for ticker in tickers]
        write(Path(folder, "account"), [["Sector", "Symbol", "Quantity"]], rows, money=False)
        (path,) = Path(folder).iterdir()
        assert (read_holdings(path), read_groups(path)) == (shares, groups)


SAMPLES = (
    (
        lambda path: read_quotes([path], ReadOptions()),
        "date,A,B\n2024-01-15,1.5,2\n2024-01-16,1.6,\n2024-01-17,1.7,3\n",
    ),
    (
        lambda path: read_quotes([path], ReadOptions()),
        "Date;Symbol;Close;Split\n15.1.2024;A;1,5;1\n15.1.2024;B;2;2:1\n",
    ),
    (
        lambda path: read_quotes([path], ReadOptions()),
        "Price,Close,Open\nTicker,A,A\nDate,,\n2024-01-15 09:30Z,1.5,2\n",
    ),
    (
        lambda path: read_quotes([path], ReadOptions()),
        "permno,date,prc,ret,dlret,sprtrn\n1,20240115,-9,C,,0\n1,20240116,8,0,-1,0\n",
    ),
    (lambda path: read_quotes([path], ReadOptions()), "Daily\n,A\n20240115,-1.5\n\nYearly\n,A\n2024,1.5\n"),
    (read_membership, 'date,tickers\n2024-01-15,"A,B"\n2024-01-16,A\n'),
    (read_splits, "ticker,date,ratio\nA,2024-01-15,2:1\nB,2024-01-16,0.1\n"),
    (read_membership, "ticker,start,end\nA,2024-01-15,\nB,2024-01-16,2024-02-01\n"),
    (read_holdings, "ticker,shares\nA,10\nB,2.5\n"),
    (read_groups, "ticker,group\nA,Energy\nB,Food\n"),
    (read_rates, "date,rate\n2024-01-15,5.25\n2024-01-16,5.3\n"),
)
TYPOS = ("", ",", ";", "\n", '"', " ", "-", "0", "9" * 25, ".", "%", "$", "é", "٣", "²", "\0", "date", "NA", "1e999")


@settings(max_examples=300)
@given(one_of(SAMPLES), st.lists(st.tuples(st.integers(0, 70), st.integers(0, 12), one_of(TYPOS)), max_size=3))
def test_a_damaged_file_raises_nothing_but_an_input_error(sample, edits):
    read, text = sample
    for start, length, typo in edits:
        text = text[:start] + typo + text[start + length :]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "damaged.csv")
        path.write_bytes(text.encode())
        with contextlib.suppress(InputError) if edits else contextlib.nullcontext():
            assert read(path) is not None

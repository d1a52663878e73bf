"""Each vendor's layout of quotes, as one declaration. To read another vendor, add one to VENDORS."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ssdfolio.reader import words
from ssdfolio.reader.sheet import HEAD_ROWS, Sheet
from ssdfolio.reader.words import Field


@dataclass(frozen=True)
class Vendor:
    """Names of columns are folded, as by `words.word`, and separated by spaces with the best first."""

    name: str

    # How it is recognised: by any one of these.
    marks: tuple[str, ...] = ()  # names that the header has all of
    pattern: str = ""  # in a cell of the header, or in the lines above it
    looks: Callable[[Sheet], bool] | None = None

    # What its columns hold.
    columns: Mapping[Field, str] = field(default_factory=dict)
    total_return: tuple[str, ...] = ()  # columns that together allow for splits and dividends; the first is advised
    joined: tuple[str, ...] = ()  # patterns that cut a name into ticker and field; a name that fits none is a close
    levels: str = ""  # columns that are index levels, at which no share can be bought
    not_prices: str = ""  # a pattern in the headings of a series that is no price
    title: str = ""  # a pattern above the header, whose group is the ticker
    dead: str = ""  # a pattern in the heading of a stock that has ended, with a group "date"
    wide_returns: bool = False  # a column a ticker, of returns
    indices: str = ""  # columns of returns that cannot be bought
    sums: Mapping[str, str] = field(default_factory=dict)  # further indices, each the sum of these columns

    # How its cells are written. Returns are simple.
    unit: Literal["fraction", "percent"] | None = None
    missing: str = ""  # a pattern for a cell that stands for no value
    missing_returns: tuple[float, ...] = ()
    zero_is_missing: bool = False  # among prices and factors
    rounds_to_zero: bool = False  # a price of 0 is one too small for its decimals
    signed_prices: bool = False  # a minus marks the midpoint of bid and ask
    delisted: tuple[str, ...] = ()  # the flags of a row whose return includes the delisting return

    # Which part of the file is meant, unless the study says.
    rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    first_table: bool = False

    @cached_property
    def declared(self) -> dict[str, Field]:
        return {name: kind for kind, names in self.columns.items() for name in names.split()}

    def field_of(self, name: str) -> Field | None:
        return self.declared.get(words.word(name)) or words.field_of(name)

    def is_surely_field(self, name: str) -> bool:
        """LOW and OPEN are stocks too, so they prove nothing."""
        return self.field_of(name) is not None and words.word(name) not in words.ALSO_SYMBOLS

    def is_marked(self, names: set[str]) -> bool:
        return any(names.issuperset(marks.split()) for marks in self.marks)

    def is_level(self, name: str) -> bool:
        return words.word(name) in (*self.levels.split(), "totalreturnindex", "indexlevel", "indexvalue")

    def prefers(self, name: str, other: str) -> bool:
        """Return whether the column `name` comes before `other` among the ways to a total return."""
        found = words.find([name, other], tuple(map(words.fold, self.total_return)))
        return found[:1] == [0]

    def is_index(self, name: str) -> bool:
        return words.word(name) in self.indices.split()


def _is_bare_french_table(table: Sheet) -> bool:
    """Unnamed dates like 20240131 or 202401, beside gains and losses that are too large for fractions."""
    rows = table.rows(0, HEAD_ROWS) if not table.names[0] and len(table.names) <= _MOST_PORTFOLIOS + 1 else []
    cells = [cell.removesuffix("e0").replace(",", ".") for row in rows for cell in row[1:] if cell]
    if not cells or not all(re.fullmatch(r"\d{6}(\d\d)?(\.0)?", row[0]) for row in rows):
        return False
    if not all(re.fullmatch(r"-?\d*\.?\d{1,2}|-999", cell) for cell in cells):
        return False
    values = np.array(cells, dtype=float)
    return bool((values < 0).mean() > 0.1 and np.median(np.abs(values)) > 0.15)


def _has_six_header(table: Sheet) -> bool:
    return {"ISIN", "SYMBOL", "NAME"} <= set(table.preamble)


_MOST_PORTFOLIOS = 100
_CRSP_INDICES = "sprtrn vwretd vwretx ewretd ewretx"
_CRSP_STOCK = {Field.ID: "permno", Field.TICKER: "ticker tsymbol tradingsymbol", Field.SHARE_CLASS: "shrcls shareclass"}

_CIZ = Vendor(
    "CRSP (CIZ)",
    marks=("dlyret", "dlyretx", "dlyprc", "dlycaldt dlyclose"),
    columns={
        **_CRSP_STOCK,
        Field.RETURN: "dlyret mthret dlyretx mthretx",
        Field.CLOSE: "dlyprc mthprc dlyclose",
        Field.SPLIT_FACTOR: "dlycumfacpr mthcumfacpr",
        Field.DELISTED: "dlydelflg mthdelflg",
    },
    total_return=("dlyret", "mthret"),
    indices=_CRSP_INDICES,
    unit="fraction",
    zero_is_missing=True,
    signed_prices=True,
    delisted=("Y", "A", "P"),
)
_COMPUSTAT = Vendor(
    "Compustat",
    marks=("prccd",),
    columns={
        Field.ID: "gvkey",
        Field.ISSUE: "iid liid tic",
        Field.TICKER: "tic",
        Field.RETURN: "trt1m",
        Field.CLOSE: "prccd prccm",
        Field.SPLIT_FACTOR: "ajexdi ajexm",
        Field.DIVIDEND_FACTOR: "trfd trfm",
        Field.CURRENCY: "curcdd curcdm",
    },
    total_return=("ajexdi trfd", "ajexm trfm", "trt1m"),
    unit="percent",
    zero_is_missing=True,
)

PLAIN = Vendor("")
VENDORS = (
    _CIZ,
    replace(_CIZ, marks=("mthret", "mthretx", "mthprc"), total_return=("mthret",)),
    Vendor(
        "CRSP",
        marks=(
            *(f"ret {other}" for other in ("permno", "prc", "retx", "dlret", "shrout", "vwretd", "sprtrn")),
            *(f"prc {other}" for other in ("permno", "cfacpr", "shrout", "comnam")),
            "retx permno",
        ),
        columns={
            **_CRSP_STOCK,
            Field.RETURN: "ret retx",
            Field.CLOSE: "prc",
            Field.SPLIT_FACTOR: "cfacpr",
            Field.DELISTING_RETURN: "dlret",
        },
        total_return=("ret",),
        indices=_CRSP_INDICES,
        unit="fraction",
        missing=r"^\.?[A-Z]$",
        missing_returns=(-44, -55, -66, -77, -88, -99),
        zero_is_missing=True,
        signed_prices=True,
    ),
    _COMPUSTAT,
    replace(_COMPUSTAT, marks=("prccm", "trt1m"), total_return=("trt1m", "ajexm trfm")),
    Vendor(
        "Bloomberg",
        pattern=r"(?i)^(PX_LAST|(DAY_TO_DAY_)?TOT_RETURN_\w+|Total Return Index \(\w+ Dividends\))$",
        columns={
            Field.ADJUSTED: "totreturnindexgrossdvds totreturnindexnetdvds totalreturnindex",
            Field.RETURN: "daytodaytotreturngrossdvds daytodaytotreturnnetdvds",
            Field.CLOSE: "pxlast lastprice",
            Field.OTHER: "curmktcap eqyshout pxbid pxask chgpct1d",
        },
        total_return=(
            *("tot_return_index_gross_dvds", "tot_return_index_net_dvds", "total_return_index"),
            *("day_to_day_tot_return_gross_dvds", "day_to_day_tot_return_net_dvds"),
        ),
        levels="totreturnindexgrossdvds totreturnindexnetdvds",
        unit="percent",
    ),
    Vendor(
        "Datastream",
        pattern=r"\S\((RI|PI?|UP|P#[ST])\)(~\S+)?$| - (TOT RETURN IND|PRICE INDEX|UNADJUSTED PRICE)|^#ERROR$| DEAD - ",
        joined=(r"(?P<ticker>.+)\((?P<field>[A-Z0-9#]+)\)(~\S+)?", r"(?P<ticker>.+) - (?P<field>[A-Z].*?)( ?\(~.*\))?"),
        columns={
            Field.ADJUSTED: "ri totreturnind",
            Field.CLOSE: "p ps pt price pi priceindex up unadjustedprice",
            Field.TRADED: "up unadjustedprice",
            Field.OTHER: "mv marketvalue vo turnoverbyvolume nosh numberofshares",
        },
        total_return=("ri", "tot_return_ind"),
        levels="ri totreturnind pi priceindex",
        dead=r" (DEAD|DELISTED)( - | ?(?=\d|$))(.*?(?P<date>\d\d/\d\d/\d+))?",
        missing=r"^\$\$ER",
        rounds_to_zero=True,
    ),
    Vendor(
        "FactSet",
        marks=("price cvol",),
        pattern=r"^Total Return \((Gross|Net)\b|^Price History: ",
        columns={Field.ADJUSTED: "totalreturn", Field.CLOSE: "price", Field.OTHER: "cvol return cumulativereturn nav"},
        total_return=("total_return",),
        levels="totalreturn",
        title=r"^Price History: (\S+)",
    ),
    Vendor(
        "Sharadar",
        marks=("close closeunadj",),
        columns={Field.ADJUSTED: "closeadj", Field.CLOSE: "close", Field.TRADED: "closeunadj"},
        total_return=("closeadj", "dividends"),
    ),
    Vendor(
        "J-Quants",
        marks=("adjustmentclose", "code adjc adjfactor"),
        columns={Field.TICKER: "code", Field.ADJUSTED: "adjustmentclose adjc", Field.CLOSE: "close c"},
    ),
    Vendor(
        "CSMAR",
        marks=tuple(f"stkcd {name}" for name in ("clsprc", "dretwd", "adjprcwd", "mclsprc", "mretwd")),
        columns={
            Field.TICKER: "stkcd",
            Field.RETURN: "dretwd mretwd",
            Field.ADJUSTED: "adjprcwd",
            Field.CLOSE: "clsprc mclsprc",
            Field.OTHER: "opnprc hiprc loprc dretnd mretnd adjprcnd",
        },
        total_return=("dretwd", "mretwd", "adjprcwd"),
        levels="adjprcwd",
        unit="fraction",
    ),
    Vendor(
        "Economatica",
        pattern=r"(?s)^(Fechamento|Retorno)[\n|].*aj\w* p/ prov.*[\n|][A-Z0-9.]+$",
        joined=(r"(?s)(?P<field>Fechamento\Wajust p/ prov|[^\n|]+)(.*)[\n|](?P<ticker>[A-Z0-9.]+)",),
        columns={Field.ADJUSTED: "fechamentoajustpprov", Field.CLOSE: "fechamento", Field.RETURN: "retorno"},
        unit="percent",
    ),
    Vendor("SIX", looks=_has_six_header, not_prices=r"(?i)\bspread|dividend points", rounds_to_zero=True),
    Vendor(
        "French's data library",
        marks=("mktrf",),
        pattern=r"This file was created .*using the \d{6} \w+ database|-99\.99\b",
        looks=_is_bare_french_table,
        wide_returns=True,
        indices="mktrf smb hml rmw cma mom umd wml strev ltrev rf",
        sums={"Mkt": "mktrf rf"},
        unit="percent",
        missing_returns=(-99.99, -999),
        first_table=True,
    ),
    Vendor(
        "Chinese A shares",
        marks=("tscode preclose", "code preclose", "收盘价 前收盘", "收盘价 前收盘价", "tscode adjfactor"),
        columns={
            Field.CLOSE: "close 收盘价",
            Field.PREVIOUS_CLOSE: "preclose 前收盘 前收盘价",
            Field.DIVIDEND_FACTOR: "adjfactor",
        },
        zero_is_missing=True,
    ),
    Vendor(
        "NSE bhavcopy",
        marks=("symbol series closeprice", "symbol series close", "tckrsymb sctysrs"),
        columns={Field.TICKER: "symbol tckrsymb", Field.CLOSE: "closeprice close clspric"},
        rows=dict.fromkeys(("series", "sctysrs"), ("EQ", "BE", "BZ")),  # the others are bonds, warrants and block deals
    ),
)


def under_field_codes(table: Sheet) -> Sheet:
    """Head a long table by its vendor's field codes, where a row of their translations was taken for the header."""
    for level in table.levels:
        codes = set(map(words.word, level))
        marked = [vendor for vendor in VENDORS if vendor.is_marked(codes)]
        if any(vendor.declared.get(code) in (Field.ID, Field.TICKER) for vendor in marked for code in codes):
            return replace(table, names=level, levels=[])
    return table


def recognise(table: Sheet) -> Vendor:
    """Return the first vendor whose layout the table has; PLAIN if none."""
    names = set(map(words.word, table.names))
    cells = {*table.names, *table.preamble, *(cell for level in table.levels for cell in level)}
    of_fields = not names.isdisjoint((*words.TICKER, *words.CLOSES, *words.ADJUSTED))  # with factors joined to it
    for vendor in VENDORS:
        if not (vendor.wide_returns and of_fields) and (
            vendor.is_marked(names)
            or (vendor.pattern and any(map(re.compile(vendor.pattern).search, cells)))
            or (vendor.looks and vendor.looks(table))
        ):
            return vendor
    return PLAIN

"""What vendors and languages call columns, months and missing values."""

import re
import unicodedata
from enum import StrEnum
from functools import lru_cache

_REMEMBERED = 1 << 14  # names; each is looked up many times while a layout is worked out


@lru_cache(_REMEMBERED)
def fold(name: str) -> str:
    """Return a name without case, accents, spaces or punctuation: "Adj. Close*" is "adjclose"."""
    return "".join(char for char in unicodedata.normalize("NFKD", name.casefold()) if char.isalnum())


@lru_cache(_REMEMBERED)
def word(name: str) -> str:
    """Return a column's name, folded, without a unit or numbering: "4. close (USD)" is "close"."""
    if re.search(r"\((un)?adj", name, re.IGNORECASE):
        return fold(name)
    return fold(re.sub(r"^\d[a-z]?\. |(?<=.)[(\[].*[)\]]$|[ _](in )?(USD|EUR|GBP|CHF|JPY)$", "", name))


def _words(text: str) -> tuple[str, ...]:
    return tuple(fold(entry) for entry in text.split())


class Field(StrEnum):
    """What a column of quotes holds. The values are the words of the setting `columns`."""

    ID = "id"  # lasts when the ticker changes
    ISSUE = "issue"  # tells apart the stocks of one id
    TICKER = "ticker"
    SHARE_CLASS = "share_class"
    ADJUSTED = "adjusted_close"
    CLOSE = "close"
    TRADED = "traded_close"  # for orders, beside a close that is adjusted for splits
    RETURN = "return"
    SPLIT_FACTOR = "split_factor"  # cumulative; the close is divided by it
    DIVIDEND_FACTOR = "dividend_factor"  # cumulative; the close is multiplied by it
    PREVIOUS_CLOSE = "previous_close"  # as the exchange lowered it for an ex-date
    DIVIDEND = "dividend"
    SPLIT = "split"
    DELISTING_RETURN = "delisting_return"
    DELISTED = "delisted"  # a flag
    CURRENCY = "currency"
    OTHER = "other"  # known, and of no use here


# In each list the most telling word comes first: of two such columns, the earlier word is taken.
DATE = _words("""
    date dates tradedate tradingdate exchangedate pricedate datadate dlycaldt mthcaldt caldt dateff date1 traddt
    trddt trdmnt windowstart observationdate asofdate datetime timestamp datum handelstag fecha data dato päivä
    päivämäärä tarih дата 日付 日期 交易日期 날짜 일자 dtyyyymmdd time day tag jour séance zeit period month year index
""")
DAY = DATE[: DATE.index("time")]  # those that mean nothing but a date
TICKER = _words("""
    ticker tickers symbol symbols tickersymbol symbolisin symboolisin tickerisin tic sym ric symbole símbolo
    simbolo symbolcusip kürzel тикер 代码 股票代码 コード 銘柄コード 종목코드 code tscode instrument security
    stock asset aktie
    wertpapier permno isin wkn cusip sedol secid stockid securityid assetid name company firm issuer variable
""")
CLOSES = _words("""
    close closeprice closingprice closing closelast pxlast unadjustedclose rawclose closeunadj closeunadjusted
    schlusskurs schluss clôture cierre chiusura fechamento slotkoers slot slutkurs zamknięcie kapanış закрытие 終値
    收盘 收盘价 收盤 收盤價 종가 stängning stängningskurs sluttkurs lukkekurs závěr prccd dlyclose
""")
PRICES = _words("""
    last lastprice price prices prc px zuletzt letzter kurs preis dernier cours prix último ultimo precio preço prezzo
    koers laatste ostatnio цена nav value wert valeur valor level indexlevel indexvalue
""")
_FIELDS = {
    Field.ADJUSTED: _words("""
        adjclose adjustedclose closeadj closeadjusted adjusted adj adjprice adjustedprice priceadj priceadjusted
        adjcloseprice adjustedcloseprice adjustedclosingprice adjclosingprice adjschluss adjschlusskurs
        bereinigterschlusskurs schlusskursbereinigt bereinigterkurs clôtureajustée coursajusté
        coursdeclôtureajusté cierreajustado precioajustado chiusuraaggiustata chiusurarettificata
        fechamentoajustado 調整後終値 调整后收盘价 수정종가 totalreturnindex
    """),
    Field.CLOSE: CLOSES + PRICES,
    Field.RETURN: _words("return returns ret dailyreturn logreturn logreturns logret simplereturn dlyret rendite"),
    Field.DIVIDEND: _words("dividends dividend dividendamount divcash exdividend div dividende dividenden dividendo"),
    Field.SPLIT: _words("stocksplits stocksplit splits split splitcoefficient splitfactor splitratio ratio"),
    Field.CURRENCY: _words("currency ccy curcdd währung devise moneda valuta moeda"),
    Field.OTHER: _words("""
        open high low volume vol openprice highprice lowprice pxopen pxhigh pxlow pxvolume adjopen adjhigh adjlow
        adjvolume adjustedopen adjustedhigh adjustedlow unadjustedvolume change changepercent chg pctchange net vwap
        bid ask turnover trades transactions openint openinterest marketcap capitalgains repaired prevclose
        previousclose preclose shares quantity weight erster eröffnung eröffnungskurs hoch tief tageshoch tagestief
        stuecke stücke volumen umsatz ouverture ouv haut bas plushaut plusbas variation apertura máximo mínimo var
        massimo minimo volumi abertura máxima mínima otwarcie najwyższy najniższy wolumen откр макс мин объём
        opening hoog laag öppning högst lägst volym otevření objem açılış yüksek düşük hacim
        始値 高値 安値 出来高 开盘 开盘价 開盤價 最高 最高价 最高價 最低 最低价 最低價 成交量 시가 고가 저가 거래량
    """),
}
FIELDS = {name: field for field, names in _FIELDS.items() for name in names}
# These are, or could well be, stock symbols: alone they do not make a file a table of one stock's bars.
ALSO_SYMBOLS = _words("low open net nav px prc ret vol div last bid ask adj chg var bas haut ouv slot wert vwap")
CALENDAR = _words("year quarter month week weekday dayofweek day jahr monat woche wochentag")
ROW_NUMBER = _words("index id no nr row rownumber")
TOTAL = _words("""
    total totals grandtotal subtotal accounttotal sum summe gesamt totale totaal average mean итого 合計 合计
""")

ADJUSTED = _FIELDS[Field.ADJUSTED]
SPLIT_DATE = _words("exdate splitdate effectivedate effective executiondate") + DATE
DELISTING_DATE = _words("delistingdate delistdate dlstdt delistingdt") + DATE
DELISTING_RETURN = _words("delistingreturn dlret delret return ret")
RATIO = _FIELDS[Field.SPLIT] + _words("factor verhältnis faktor")
START = _words("""
    start startdate mbrstartdt from fromdate added dateadded since joined entry begin in von beginn début desde
    effectivefrom validfrom effectivestart optin indate entrydate inclusiondate included
""")
END = _words("""
    end enddate ending mbrenddt to todate thru through removed dateremoved until left exit out bis ende fin hasta
    effectiveto validto validuntil effectiveend optout outdate exitdate exclusiondate excluded
""")
MEMBERS = _words("members constituents components")
AS_OF = _words("asof asofdate reportdate reportingdate positiondate statementdate valuationdate snapshotdate stichtag")
ACQUIRED = _words("""
    acquired dateacquired acquisitiondate purchasedate purchased buydate opendate opendatetime tradedate lotdate
    kaufdatum
""")
LOW = _words("low lowprice pxlow tief tagestief najniższy")
HIGH = _words("high highprice pxhigh hoch tageshoch najwyższy")
GROUP = _words("group sector gicssector industry industrygroup category gruppe sektor branche secteur settore")
SHARES = _words("""
    shares quantity qty sharesheld numberofshares units position holding holdings stück stücke stueck stuecke
    stückzahl anzahl bestand menge quantité cantidad quantità aantal antal quantidade liczba počet número
""")
ACCOUNT = _words("accountnumber accountid clientaccountid account")
SIDE = _words("side longshort direction")
RATE = _words("rate riskfree riskfreerate rf yield interestrate zins zinssatz taux tasa obsvalue") + CLOSES + PRICES

NULLS = (
    *("", "-", "--", "---", "–", "—", ".", "..", "?", "\\n", "null", "(null)", "none", "nil", "missing", "nan", "nat"),
    *("na", "<na>", "n/a", "n.a.", "#n/a", "#n/a n/a", "#na", "#nv", "n/d", "nd", "n.d.", "k.a.", "n.v."),
    *("-nan", "undefined", "#n/d", "#n/b", "#n/v", "#н/д", "#n/a field not applicable", "#n/a invalid security"),
)

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in _words(names)
    for length in (3, 4, 5, None)
    if name[:length] != "jui"  # juin or juillet
}


def field_of(name: str) -> Field | None:
    """Return what a column of this name holds, if the name is known."""
    return FIELDS.get(word(name)) or FIELDS.get(fold(name))


def find(names: list[str], wanted: tuple[str, ...]) -> list[int]:
    """Return the columns that bear one of the wanted names, the most telling first."""
    ranks = {column: wanted.index(key) for column, key in enumerate(map(word, names)) if key in wanted}
    return sorted(ranks, key=ranks.__getitem__)


def label(cell: str) -> str:
    """Return a ticker or group, without what the eye does not see, or a spreadsheet's guards: ="0700", '0700, '=A."""
    visible = re.sub(r"\x1b\[[\d;]*m|[\u200b\u200e\u200f\u2060\ufeff\u00ad]", "", unicodedata.normalize("NFKC", cell))
    return re.sub(r"""^="(.*)"$|^'([-=+@\d].*)""", r"\1\2", " ".join(visible.split()))


def is_null(cell: str) -> bool:
    return cell.lower() in NULLS


def is_symbol(cell: str) -> bool:
    """Return whether this is written as symbols are, such as AAPL, ^DJI, 0700.HK or "SAP GY Equity"."""
    return re.fullmatch(r"[A-Z0-9^.][A-Z0-9.=/&:_-]*( [A-Z]{2})?( Equity| Index)?", cell) is not None

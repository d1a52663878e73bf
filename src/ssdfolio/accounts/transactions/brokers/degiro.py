"""DEGIRO's list of trades and its account statement. The headings are in the user's language, so places count."""

import itertools
import math
import re
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from ssdfolio.accounts.transactions.layout import FLOW, IGNORE, TRADE, Layout, Transaction, or_zero
from ssdfolio.accounts.transactions.plain import RowError
from ssdfolio.reader import words
from ssdfolio.reader.sheet import Cells, Row, Sheet, matches

_STATEMENT_HEADINGS = 5  # after ISIN: description, rate, change, balance and order
_BUY = "koop|buy|kauf|achat|compra|acquisto|kupno|nákup|köp|køb"
_SELL = "verkoop|sell|verkauf|vente|venta|venda|vendita|sprzedaż|prodej|sälj|salg"
_NUMBER = r"\d(?:[\d.,'’]|\s(?=\d{3}\b))*"
# "Koop 14 @ 119,285 EUR", "Sell 4 AVIVA@496 GBX", or with the name of a corporate action and a colon before it.
_TRADE = re.compile(rf"(?i)(?:(?P<action>[^:@]+): *)?(?:(?P<sale>{_SELL})|{_BUY}) (?P<shares>{_NUMBER})")
_SPLIT = re.compile(rf"(?P<action>[^:@]+): *(?P<sale>)(?P<shares>{_NUMBER}).*@")  # has no verb
_PRICE = re.compile(rf"(?:@|zu je) ?({_NUMBER}) ([A-Z]{{3}})")
_PAIR = re.compile(r" [A-Z]{3}/[A-Z]{3} ?@")  # "Achat 4 800 EUR/CHF@0,9412 CHF", whose other side has its own row
_EXCHANGE = "exchange"


def _after_isin(header: Row) -> list[int]:
    """Return the named columns after ISIN, or none if this is no header of DEGIRO's."""
    headings = [bool(name) and not name.startswith("Unnamed: ") for name in header]
    isin = words.find(header, ("isin",))
    if isin not in ([3], [4]) or not words.find(header[:1], words.DATE):
        return []
    named = [column for column in range(isin[0] + 1, len(header)) if headings[column]]
    return named if named and len(named) < named[-1] - named[0] else []  # two or more between them have no name


def _with_point(cells: Cells) -> Cells:
    """Write each number with a decimal point.

    The decimal mark changes with the language, even within one file. It is always a cell's last mark.
    """
    has_comma = pc.match_substring_regex(cells, r",\d+$")
    return pc.if_else(has_comma, pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", "."), cells)


def _renamed(table: Sheet, columns: dict[str, Cells]) -> Sheet:
    columns = {"date": table.text(0), "isin": table.text(words.find(table.names, ("isin",))[0]), **columns}
    return replace(table, names=list(columns), columns=list(columns.values()))


def _statement_columns(table: Sheet) -> Sheet:
    description, *_, change, _, _ = _after_isin(table.names)
    currency, amount = (change, change + 1) if matches(table.text(change), "^[A-Z]{3}$").any() else (change + 1, change)
    columns = {"type": table.text(description), "currency": table.text(currency)}
    return _renamed(table, {**columns, "amount": _with_point(table.text(amount))})


def _trade_columns(table: Sheet) -> Sheet:
    named = _after_isin(table.names)
    before_gap = next(place for place, column in enumerate(named) if column + 1 not in named)
    # The unnamed column with a figure's currency follows it. In old files it comes first.
    side = -1 if words.find([table.names[named[before_gap]]], words.SHARES) else 1
    shares, price, value, *others, fee, total, order = named[before_gap - (side > 0) :]

    def currency(column: int) -> Cells:
        if column + side not in named:
            return table.text(column + side)
        code = re.search(r"\b[A-Z]{3}$", table.names[column])
        return pa.chunked_array([pa.repeat(code[0] if code else "", len(table))])

    figures = {"shares": shares, "price": price, "amount": value, "fee": fee, "total": total}
    if autofx := [column for column in others if "autofx" in words.fold(table.names[column])]:
        figures["autofx"] = autofx[0]
    columns = {role: _with_point(table.text(column)) for role, column in figures.items()}
    columns |= {"currency": currency(price), "feecurrency": currency(fee), "totalcurrency": currency(total)}
    # Some rows have one cell more, before the order's id.
    order_id = pc.binary_join_element_wise(*map(table.text, range(order, len(table.columns))), "")
    return _renamed(table, {**columns, "time": table.text(1), "order": order_id})


def _listed_trade(row: Transaction, _: Sheet) -> list[Transaction]:
    """Return a trade with its fee, and the exchange that paid for it if the stock is in a foreign currency."""
    if row.currency == "GBX":
        row.currency, row.price, row.amount = "GBP", row.price / 100, row.amount / 100
    has_thousands_mark = math.isclose(1000 * row.shares * row.price, -row.amount, rel_tol=0.01)  # as in 1.250
    if row.amount and has_thousands_mark:
        row.shares = float(round(1000 * row.shares))
    total, own_currency = row.figures["total"], row.cells["total_currency"] or row.currency
    if not row.price or (not row.cells["order"] and re.match("0?0:00", row.cells["time"])):
        return [replace(row, type="adjustment", price=math.nan, amount=total, fee=0.0, currency=own_currency)]
    fee, fee_currency = -row.fee + 0.0, row.cells["fee_currency"] or own_currency
    row.type, row.fee = TRADE, 0.0
    parts = row.with_fee(fee, fee_currency)
    if own_currency != row.currency:
        exchanged = round(total + (fee if fee_currency == own_currency else 0.0), 2)
        parts += [row.exchange_leg(-row.amount, row.currency), row.exchange_leg(exchanged, own_currency)]
    return parts


def _statement_row(row: Transaction, _: Sheet) -> list[Transaction]:
    """Take a trade's shares and price from its sentence."""
    if row.type == _EXCHANGE or (not row.isin and _PAIR.search(row.cells["type"])):
        return [row.exchange_leg(row.amount, row.currency)]
    if row.type in ("interest", "deposit", "withdrawal"):  # their ISIN is that of the bank account or cash fund
        row.ticker = row.isin = ""
    if row.type != TRADE:
        return [row]
    sentence = row.cells["type"]
    if not (trade := _TRADE.match(sentence) or _SPLIT.match(sentence)):
        raise RowError("this trade does not say how many shares it has. Export the file again.")
    shares = _readings(trade["shares"])[-1]
    if (price := _PRICE.search(sentence)) and not trade["action"]:
        # The amount settles what the marks mean, and whether "10 888" is all shares or the start of a name.
        counts = [shares, _readings(trade["shares"].split()[0])[-1]]
        prices = [reading / (100 if price[2] == "GBX" else 1) for reading in _readings(price[1])]
        pairs = itertools.product(counts, prices)
        shares, row.price = min(pairs, key=lambda pair: round(abs(math.prod(pair) - abs(or_zero(row.amount)))))
    is_sale = bool(trade["sale"]) if trade.re is _TRADE else row.amount > 0
    row.shares = -shares if is_sale else shares
    return [replace(row, type="adjustment") if trade["action"] else row]


def _readings(number: str) -> list[float]:
    """Return what a number in a sentence may be: 1.861 has a decimal mark or a thousands mark."""
    number = re.sub(r"[\s'’]", "", number).rstrip(".,")
    *whole, last = re.split("[.,]", number)
    with_decimals = float(f"{''.join(whole)}.{last}" if whole else last)
    if re.fullmatch(r"[1-9]\d{0,2}((\.\d{3})+|(,\d{3})+)", number):
        return [with_decimals, float("".join(whole) + last)]
    return [with_decimals]


ACCOUNT = Layout(
    "DEGIRO's account statement",
    recognise=lambda header: len(_after_isin(header)) == _STATEMENT_HEADINGS,
    columns={role: role for role in ("date", "isin", "type", "currency", "amount")},
    types=(
        (TRADE, rf"^({_BUY}|{_SELL}) \d"),
        (IGNORE, r"cash sweep|flatex ?(degiro)? bank|cash account|geldrekening|geldkonto|compte espèces"),
        ("interest", r"money market|geldmarktfonds|fonds monétaires|fondos? del mercado|fondi (comuni )?monetari"),
        (TRADE, rf"^[^:@]+: *(({_BUY}|{_SELL}) \d|\d.*@)"),
        (_EXCHANGE, r"^valuta (cred|deb)|^fx |währungswechsel|de divisa|de devise|opération de change|\bfx$"),
        (
            "tax",
            r"belasting|\btax\b|\btaxe\b|steuer|impôt|retención|impuesto|imposto|ritenuta|podatek|stamp duty|b\.t\.w",
        ),
        ("fee", r"kosten|\bfees?\b|gebühr|frais|comis|commission|\bcost[eio]|custo|opłata|handelsmodalit|courtesy"),
        ("dividend", r"divid|dywidend|uitkering|capital return|distribution|ausschüttung|kapitalrück|de capital"),
        ("interest", r"interest|\brente\b|zinsen|intérêt|inter[eé]s|juros|odsetki|coupon"),
        ("withdrawal", r"terugstorting|withdrawal|auszahlung|retrait|retirada|levantamento|prelievo|wypłata"),
        ("deposit", r"storting|deposit|depósito|einzahlung|versement|dépôt|ingreso|wpłata|depozyt|^reservation"),
        (FLOW, r"^overboeking|^überweisung|^virement"),
    ),
    date_order="day-first",
    newest_first=True,
    tidy=_statement_columns,
    expand=_statement_row,
)
TRADES = Layout(
    "DEGIRO's list of trades",
    recognise=lambda header: len(_after_isin(header)) > _STATEMENT_HEADINGS + 1,
    columns={
        **{role: role for role in ("date", "time", "isin", "shares", "price", "amount", "total", "currency", "order")},
        "fee": "fee autofx",
        "fee_currency": "feecurrency",
        "total_currency": "totalcurrency",
    },
    numbers=("shares", "price", "amount", "fee", "total"),
    date_order="day-first",
    newest_first=True,
    repeated_in=ACCOUNT.name,
    tidy=_trade_columns,
    expand=_listed_trade,
)

"""Which of one ticker's columns holds what: as the study names them, as the vendor declares, or by their names."""

import re
from collections import defaultdict
from dataclasses import dataclass

from ssdfolio.market.files.vendors import Vendor
from ssdfolio.reader import words
from ssdfolio.reader.numbers import filled, holds_text
from ssdfolio.reader.sheet import Row, Sheet
from ssdfolio.reader.words import Field
from ssdfolio.schemas.errors import InputError, listed
from ssdfolio.schemas.reading import ReadOptions, option

Names = dict[int, str]  # of some columns, by their number
Fields = dict[Field, int]

VALUES = (Field.ADJUSTED, Field.CLOSE, Field.RETURN)
PRICES = (Field.ADJUSTED, Field.CLOSE, Field.TRADED)
IDENTIFIERS = (Field.ID, Field.ISSUE, Field.TICKER, Field.SHARE_CLASS)
ADJUSTMENTS = (Field.SPLIT_FACTOR, Field.DIVIDEND_FACTOR, Field.PREVIOUS_CLOSE)
_EVENTS = (Field.DIVIDEND, Field.SPLIT)
_ENDINGS = (Field.DELISTING_RETURN, Field.DELISTED)
# With these columns and no Adj Close, yfinance has adjusted Close itself: dividends must not be applied again.
_YFINANCE = frozenset(("Open", "High", "Low", "Close", "Volume", "Dividends", "Stock Splits"))
# Folded names of columns that could bear on returns: beside a total return, and beside a close.
_BEYOND_TOTAL_RETURN = r"tot(al)?ret|^dlret$|delist.*ret|adj.*ret|ret.*adj"
_BEYOND_CLOSE = (
    rf"{_BEYOND_TOTAL_RETURN}|return|^ret|ret[dx]?$|adj(?!usted(open|high|low|vol)|open|high|low|vol)|factor|fac(pr|shr)"
    r"|^ajex|^trf|^tri?$|split|div|^dvps|distrib|bonus|capitalgain|^qunit|pre(v|vious)?close"
)


def matching(names: Names, wanted: str) -> list[int]:
    """Return the columns that a study means by `wanted`: those of exactly that name, else of that name in any case."""
    exact = [column for column, name in names.items() if name == wanted]
    return exact or [column for column, name in names.items() if name and words.fold(name) == words.fold(wanted)]


@dataclass(frozen=True)
class ColumnFinder:
    table: Sheet
    vendor: Vendor
    options: ReadOptions

    def identifiers(self, names: Names) -> Fields:
        """Return the columns that name a long table's stocks, as far as the study or the vendor declares them."""
        found = self._declared(names) | self.named(names)
        return {field: column for field, column in found.items() if field in IDENTIFIERS}

    def named(self, names: Names) -> Fields:
        """Return the columns that the study names. It may have other files, so a name need not be in this one."""
        roles = {Field(role): name for role, name in self.options.columns.items() if role != "date"}
        return {field: self._only(names, name) for field, name in roles.items() if matching(names, name)}

    def fields(self, names: Names) -> Fields:
        """Return the columns that make a ticker's returns, and its currency."""
        named = {field: column for field, column in self.named(names).items() if field not in IDENTIFIERS}
        free = {column: name for column, name in names.items() if column not in named.values()}
        declared = {field: column for field, column in self._declared(free).items() if field not in IDENTIFIERS}
        for column in declared.values():
            self._only(free, free[column])
        kinds: dict[Field | None, list[int]] = defaultdict(list)
        for column, name in free.items():
            kinds[self.vendor.field_of(name)].append(column)
        extras = {field: kinds[field][0] for field in (*_EVENTS, Field.CURRENCY) if kinds[field]}
        endings = {field: declared[field] for field in _ENDINGS if field in declared}
        if named.keys() & VALUES:
            closes = self._closes(free, kinds)
            beside = {Field.CLOSE: closes[0]} if len(closes) == 1 else {}
            found = extras | beside | endings
        elif self.options.price_column:
            found = extras | endings | self._price_column(free, kinds)
        elif declared.keys() & VALUES and (not kinds[Field.ADJUSTED] or Field.ADJUSTED in declared):
            found = {field: column for field, column in extras.items() if field is Field.CURRENCY} | declared
            found |= {} if declared.keys() & ADJUSTMENTS else extras
            both = [free[found[field]] for field in (Field.RETURN, Field.ADJUSTED) if field in found]
            if len(both) == 2 and self.vendor.prefers(*both):
                del found[Field.ADJUSTED]
        else:
            found = extras | self._by_name(free, kinds)
        found |= {field: column for field, column in declared.items() if field is Field.TRADED}
        return self._consistent(found | named, returns_named=Field.RETURN in named)

    def report_unused(self, names: Names, fields: Fields) -> None:
        """Warn of each column that could bear on returns and was left aside, and of a vendor's that is missing."""
        used = {words.word(names[column]) for column in fields.values()}
        ways = [way.split() for way in self.vendor.total_return]
        incomplete = bool(ways) and not any(used.issuperset(map(words.fold, way)) for way in ways)
        if incomplete and not self.options.price_column and not self.named(names).keys() & VALUES:
            message = (
                f"the returns may lack dividends or splits. Export {self.vendor.name}'s total return as well: "
                f"{' and '.join(ways[0]).upper()}."
            )
            self.table.report("warning", "no-total-return", message)
        total = not incomplete and fields.keys() & {Field.ADJUSTED, Field.RETURN, *ADJUSTMENTS}
        bearing = _BEYOND_TOTAL_RETURN if total else _BEYOND_CLOSE
        unused = [
            name
            for column, name in names.items()
            if column not in fields.values()
            and re.search(bearing, words.fold(name))
            and not (total and words.word(name) in self.vendor.declared)
            and filled(self.table.columns[column]).any()
        ]
        if unused:
            message = (
                f"did not use {listed(unused)}, which could bear on returns. Say what a column holds with "
                f"{option('columns')}, or remove it."
            )
            self.table.report("warning", "unused-column", message)

    def _declared(self, names: Names) -> Fields:
        columns, cells = list(names), list(names.values())
        found = {field: words.find(cells, tuple(known.split())) for field, known in self.vendor.columns.items()}
        return {field: columns[places[0]] for field, places in found.items() if places and field is not Field.OTHER}

    def _consistent(self, fields: Fields, *, returns_named: bool) -> Fields:
        """Keep one way to a total return: the returns, the adjusted close, or the close and its factors."""
        if Field.TRADED in fields and fields[Field.TRADED] == fields.get(Field.CLOSE):
            del fields[Field.TRADED]
        if self.options.holds_returns and Field.RETURN not in fields:
            fields = {Field.RETURN: fields.get(Field.ADJUSTED) or fields[Field.CLOSE]}
        if Field.RETURN in fields and (Field.ADJUSTED not in fields or self.options.holds_returns or returns_named):
            spare: tuple[Field, ...] = (Field.ADJUSTED, *ADJUSTMENTS, *_EVENTS)
        elif Field.ADJUSTED in fields:
            spare = (Field.RETURN, *ADJUSTMENTS, *_ENDINGS)
        else:
            spare = (*_ENDINGS, *([Field.PREVIOUS_CLOSE] if fields.keys() & ADJUSTMENTS[:2] else []))
        return {field: column for field, column in fields.items() if field not in spare}

    def _price_column(self, names: Names, kinds: dict[Field | None, list[int]]) -> Fields:
        wanted = self.options.price_column or ""
        if not matching(names, wanted):
            raise InputError(
                f'{self.table.source} has no column "{wanted}". '
                f"Set {option('price_column')} to one of {listed(list(names.values()))}."
            )
        chosen, closes = self._only(names, wanted), self._closes(names, kinds)
        if chosen not in kinds[Field.ADJUSTED]:
            return {Field.CLOSE: chosen}
        return {Field.ADJUSTED: chosen} | ({Field.CLOSE: closes[0]} if len(closes) == 1 else {})

    def _by_name(self, names: Names, kinds: dict[Field | None, list[int]]) -> Fields:
        if kinds[Field.RETURN] and (self.options.holds_returns or not (kinds[Field.ADJUSTED] or kinds[Field.CLOSE])):
            return {Field.RETURN: self._single(names, kinds[Field.RETURN])}
        prices = {Field.ADJUSTED: kinds[Field.ADJUSTED], Field.CLOSE: self._closes(names, kinds)}
        if not any(prices.values()):
            prices[Field.CLOSE] = self._unknown_close(names, kinds[None])
        unsure = [column for column in kinds[None] if re.search("adj|ajust|bereinigt", names[column].lower())]
        if unsure and not prices[Field.ADJUSTED] and unsure != prices[Field.CLOSE]:
            raise self._which_price([names[column] for column in prices[Field.CLOSE] + unsure])
        if not prices[Field.ADJUSTED] and set(names.values()) >= _YFINANCE:
            prices = {Field.ADJUSTED: prices[Field.CLOSE]}
            remedy = f"If it is not, set {option('price_column')} to Close."
            message = f"these are yfinance's columns, so Close is taken as adjusted. {remedy}"
            self.table.report("note", "price-column", message)
        return {field: self._single(names, found) for field, found in prices.items() if found}

    @staticmethod
    def _closes(names: Names, kinds: dict[Field | None, list[int]]) -> list[int]:
        """Close rather than Last, where there are both."""
        called_so = [column for column in kinds[Field.CLOSE] if words.word(names[column]) in words.CLOSES]
        return called_so or kinds[Field.CLOSE]

    def _unknown_close(self, names: Names, unknown: list[int]) -> list[int]:
        """Find a close of unknown name: the one column of numbers left, if it is alone or completes a bar."""
        numeric = [column for column in unknown if not holds_text(self.table.columns[column])]
        like_close = [column for column in numeric if re.match("clos|schluss", words.fold(names[column]))]
        found = like_close or (numeric if len(unknown) == len(names) else [])
        if len(found) != 1:
            raise self._which_price(list(names.values()))
        self.table.report("note", "price-column", f"took the column {self.table.name(found[0])} for the price.")
        return found

    def _only(self, names: Names, wanted: str) -> int:
        column, *others = matching(names, wanted)
        if others:
            raise InputError(f'{self.table.source} has two columns named "{wanted}". Remove or rename one.')
        return column

    def _single(self, names: Names, columns: list[int]) -> int:
        if len(columns) > 1:
            raise self._which_price([names[column] for column in columns])
        return columns[0]

    def _which_price(self, names: Row) -> InputError:
        return InputError(
            f"{self.table.source}: it is not clear which column is the price, among {listed(names)}. "
            f"Set {option('price_column')}, or say what each holds with {option('columns')}."
        )

"""Open a file of dated rows, and keep the table and the rows that the study means."""

from dataclasses import dataclass
from pathlib import Path

from ssdfolio.market.files.columns import matching
from ssdfolio.market.files.vendors import PLAIN, Vendor, recognise, under_field_codes
from ssdfolio.reader import words
from ssdfolio.reader.formats import open_table
from ssdfolio.reader.header import dated_table
from ssdfolio.reader.sheet import Sheet
from ssdfolio.reader.tables import preferring, rows_with, table_number
from ssdfolio.schemas.errors import InputError, listed, shortened
from ssdfolio.schemas.reading import ReadOptions, option


@dataclass(frozen=True)
class Selection:
    table: Sheet
    vendor: Vendor
    unmet: dict[str, str]  # for each setting that names what this file lacks, the message if no other file has it


def select(path: Path, options: ReadOptions) -> Selection:
    table = open_table(path, options, lambda sheet: dated_table(sheet, options), own_sheet=True)
    if not len(table):
        raise InputError(f"{table.source} has no rows of data. Export it again.")
    table = under_field_codes(table)
    vendor = recognise(table)
    if vendor.wide_returns and options.input == "prices":
        vendor = PLAIN
    names, unmet = dict(enumerate(table.names)), {}
    choices = listed([f"{number}. {title or 'untitled'}" for number, title in enumerate(table.titles, 1)], 8)
    if table_number(table.titles, options.table) is None:
        remedy = f"Set {option('table')} to the number of one, or to words from its title: {choices}."
        if options.table:
            unmet["table"] = f'{table.source} has no table "{options.table}". {remedy}'
        if len(table.titles) > 1 and not vendor.first_table:
            raise InputError(unmet.get("table") or f"{table.source} holds several tables. {remedy}")
        if len(table.titles) > 1:
            table.report("note", "several-tables", f"read the first table. {remedy}")
    header = {*table.names, *(cell for level in table.levels for cell in level)}
    for key, wanted in (("columns", options.columns.values()), ("where", options.where)):
        for name in wanted:
            if not matching(dict(enumerate(header)) if key == "columns" else names, name):
                unmet[f"{key} {name}"] = (
                    f'{table.source} has no column "{name}". Correct {option(key)}: it has {listed(table.names, 40)}.'
                )
    overruled = set(map(words.word, options.where))
    table = preferring(table, {name: values for name, values in vendor.rows.items() if name not in overruled})
    for name, values in options.where.items():
        for column in matching(names, name):
            if not (kept := rows_with(table, column, values)).any() and len(table):
                found = listed(list(dict.fromkeys(table.top(column, 10**4))))
                unmet["rows"] = (
                    f"{table.source} has no row left whose {table.name(column)} is {shortened(' or '.join(values))}. "
                    f"Correct {option('where')}: the column has {found}."
                )
            table = table.without(~kept)
    return Selection(table, vendor, unmet)

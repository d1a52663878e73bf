"""Tables as files. Text stays text in each format: a spreadsheet never takes a ticker for a formula."""

import io
import json
import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ssdfolio.schemas.errors import InputError, disk_faults_explained

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
SHEET_ROWS = 1_048_576


def as_text(cell: str) -> str:
    """Return `cell` for a CSV file, behind an apostrophe if a spreadsheet would run it."""
    return f"'{cell}" if cell.lstrip(" ").startswith(FORMULA_STARTS) else cell


def to_csv(table: pd.DataFrame) -> bytes:
    guarded = {name: table[name].map(as_text, na_action="ignore") for name in table.select_dtypes("str")}
    text: str = (
        table.assign(**guarded).rename(columns=lambda name: as_text(str(name))).to_csv(index=False, lineterminator="\n")
    )
    return text.encode()


def to_json(table: pd.DataFrame) -> bytes:
    """Return a list of records. `DataFrame.to_json` would round the numbers."""
    dates = {name: table[name].astype("str") for name in table.select_dtypes("datetime")}
    records = table.assign(**dates).astype(object).where(table.notna(), None).to_dict("records")
    return ("[\n" + ",\n".join(json.dumps(record, ensure_ascii=False) for record in records) + "\n]\n").encode()


def to_parquet(table: pd.DataFrame) -> bytes:
    content: bytes = table.to_parquet(index=False)
    return content


def to_xlsx(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    if len(table) >= SHEET_ROWS:
        raise InputError(
            f"The table has {len(table):,} rows, more than a worksheet holds. Export it as csv or parquet."
        )
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("results")
    sheet.freeze_panes = "A2"

    def cell(value: object) -> object:
        if isinstance(value, pd.Timestamp) and value == value.normalize():
            return value.date()
        if not isinstance(value, str):
            return value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("?", value))
        text.data_type = "s"
        return text

    for row in (table.columns, *table.astype(object).where(table.notna(), None).itertuples(index=False)):
        sheet.append([cell(value) for value in row])
    workbook.save(content := io.BytesIO())
    return content.getvalue()


FORMATS: dict[str, Callable[[pd.DataFrame], bytes]] = {
    "csv": to_csv,
    "json": to_json,
    "parquet": to_parquet,
    "xlsx": to_xlsx,
}


def write_file(path: Path, content: bytes) -> None:
    """Replace the file whole or not at all."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    with disk_faults_explained(path):
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            path.write_bytes(content)
            return
        path = path.resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)

"""Writing a long table straight through the driver. SQLAlchemy would spend four times as long preparing its rows."""

from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa

from ssdfolio.schemas.tables import DATE

ROWS_PER_BATCH = 50_000  # bounds the memory that they take as Python objects


def insert_frame(connection: sa.Connection, table: sa.Table, frame: pd.DataFrame) -> None:
    """Insert `frame`, whose columns are among those of `table` and have the types of `ssdfolio.schemas.tables`."""
    quote, mark = connection.dialect.identifier_preparer.quote, "?" if connection.dialect.name == "sqlite" else "%s"
    names, marks = ", ".join(map(quote, frame.columns)), ", ".join([mark] * frame.shape[1])
    for first in range(0, len(frame), ROWS_PER_BATCH):
        columns = (_cells(column) for _, column in frame.iloc[first : first + ROWS_PER_BATCH].items())
        connection.exec_driver_sql(
            f"INSERT INTO {quote(table.name)} ({names}) VALUES ({marks})", list(zip(*columns, strict=True))
        )


def _cells(column: pd.Series) -> list[Any]:
    """Convert a column for the driver: None if missing, and dates as the ISO text that SQLAlchemy stores."""
    if column.dtype == DATE:
        places, days = pd.factorize(column)
        return list(np.array([*np.datetime_as_string(days, "D").tolist(), None], dtype=object)[places].tolist())
    return list(column.to_numpy(dtype=object, na_value=None).tolist())

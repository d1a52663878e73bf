"""What people see of a flow run: its name, and the months in its form."""

from pathlib import Path
from typing import Annotated

from prefect.runtime import flow_run
from pydantic import Field

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.method import checked_month
from ssdfolio.trading.request import RequestError

# The pattern is only in the schema, so the UI's form checks it and a direct call still gets our own error.
MonthField = Annotated[str, Field(json_schema_extra={"pattern": r"^\s*(\d{4}-(0[1-9]|1[0-2]))?\s*$"})]


def month_given(text: str | None) -> str | None:
    """The month in a form's field, without the spaces that pasting leaves. None if the field is empty."""
    try:
        return checked_month(text.strip()) if text and text.strip() else None
    except InputError as error:
        raise RequestError(str(error)) from None


def run_name() -> str:
    """Such as "dow backfill 2009-01 to 2009-06"."""
    given = flow_run.parameters
    study = (given.get("changes") or {}).get("name") or Path(given["study"]).name.removesuffix(".toml")
    kind, months = flow_run.flow_name.removeprefix("ssdfolio-"), [given.get("from_month"), given.get("to_month")]
    if request := given.get("request"):
        kind = kind if request.purpose == "rebalance" else request.purpose
    months.append(request.month if request else given.get("month"))
    span = " to ".join(month.strip() for month in months if month and month.strip())
    return f"{study} {kind} {span or f'{flow_run.scheduled_start_time:%Y-%m-%d %H:%M} UTC'}"

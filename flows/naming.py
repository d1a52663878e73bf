"""Readable names for flow runs."""

from pathlib import Path

from prefect.runtime import flow_run


def run_name() -> str:
    """Such as "dow backfill 2009-01 to 2009-06"."""
    given = flow_run.parameters
    study = (given.get("changes") or {}).get("name") or Path(given["study"]).name.removesuffix(".toml")
    months = " to ".join(given[key] for key in ("month", "from_month", "to_month") if given.get(key))
    kind = flow_run.flow_name.removeprefix("ssdfolio-")
    return f"{study} {kind} {months or f'{flow_run.scheduled_start_time:%Y-%m-%d %H:%M} UTC'}"

"""`ssdfolio status`"""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Argument, Exit, Option

from ssdfolio.schemas.errors import printable

if TYPE_CHECKING:
    from ssdfolio.pipeline.status import Status

_HEADINGS = {
    "study": "study",
    "state": "state",
    "standing": "standing",
    "revision": "revision",
    "due": "due",
    "last_price": "last price",
    "data_age_days": "days old",
}


def status(
    study: Annotated[str | None, Argument(metavar="[STUDY]", help="By default, every stored study.")] = None,
    format: Annotated[Literal["table", "json"], Option(help="json is for a monitor.")] = "table",
) -> None:
    """Show what is issued, due, held or failed. The exit code is 1 if any study needs attention."""
    from ssdfolio.local_server.status import up_url
    from ssdfolio.pipeline.status import statuses

    studies, url = statuses(study), up_url()
    is_sound = not any(entry.needs_attention for entry in studies)
    if format == "json":
        content = {"ok": is_sound, "up": url is not None, "ui": url, "studies": list(map(_as_json, studies))}
        print(json.dumps(content, indent=2, default=str))
    else:
        _print_tables(studies)
        print(f"`ssdfolio up` is running: {url}" if url else "`ssdfolio up` is not running, so it fires no schedule.")
    raise Exit(0 if is_sound else 1)


def _as_json(entry: "Status") -> dict[str, Any]:
    accounts = {"accounts": list(map(asdict, entry.accounts))} if entry.accounts else {}
    return {key: getattr(entry, key) for key in (*_HEADINGS, "detail")} | accounts


def _print_tables(studies: list["Status"]) -> None:
    from ssdfolio.cli.outcome import print_grid
    from ssdfolio.report.grids import Grid

    rows = [["" if (cell := getattr(entry, key)) is None else str(cell) for key in _HEADINGS] for entry in studies]
    print_grid(Grid("" if rows else "No study is stored.", list(_HEADINGS.values()), rows, text_columns=3))
    accounts = [(entry.study, account) for entry in studies for account in entry.accounts]
    if accounts:
        rows = [[study, account.account, account.state, account.month] for study, account in accounts]
        print_grid(Grid("", ["study", "account", "state", "month"], rows, text_columns=4))
    details = [*((entry.study, entry.detail) for entry in studies), *((study, own.detail) for study, own in accounts)]
    for study, detail in details:
        if detail:
            print(printable(f"{study}: {detail}"), end="\n\n")

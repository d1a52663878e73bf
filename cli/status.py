"""`ssdfolio status`"""

import json
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from ssdfolio.schemas.errors import printable


def status(
    study: Annotated[str | None, Argument(metavar="[STUDY]", help="By default, every stored study.")] = None,
    format: Annotated[Literal["table", "json"], Option(help="json is for a monitor.")] = "table",
) -> None:
    """Show what is issued, due, held or failed. The exit code is 1 if any study needs attention."""
    from ssdfolio.cli.outcome import print_grid
    from ssdfolio.local_server.status import up_url
    from ssdfolio.pipeline.status import statuses
    from ssdfolio.report.grids import Grid

    studies, url = statuses(study), up_url()
    sound = not any(one.needs_attention for one in studies)
    if format == "json":
        content = {"ok": sound, "up": url is not None, "ui": url, "studies": list(map(vars, studies))}
        print(json.dumps(content, indent=2, default=str))
    else:
        header = ["study", "state", "standing", "revision", "due", "last price", "days old"]
        rows = [["" if cell is None else str(cell) for cell in list(vars(one).values())[:-1]] for one in studies]
        print_grid(Grid("" if rows else "No study is stored.", header, rows, text_columns=3))
        for one in (one for one in studies if one.detail):
            print(printable(f"{one.study}: {one.detail}"), end="\n\n")
        print(f"`ssdfolio up` is running: {url}" if url else "`ssdfolio up` is not running, so it fires no schedule.")
    raise Exit(0 if sound else 1)

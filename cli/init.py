"""`ssdfolio init`: write a commented study file."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.schemas.errors import InputError


@options.with_reading_flags()
def init(
    what: Annotated[
        str,
        Argument(
            metavar="demo|dow|dax|FILE",
            help="The tutorial's prices and accounts, the paper's stocks from Yahoo, or a file or folder of your own.",
        ),
    ],
    output: Annotated[Path | None, Option(metavar="STUDY.toml", help="By default NAME.toml, here.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the files if they exist.")] = False,
    benchmark: options.Benchmark = None,
    **reading: Any,
) -> None:
    """Write a commented study file to start from."""
    from ssdfolio.market.studies import draft_study, file_name_for
    from ssdfolio.market.studies.demo import demo_files
    from ssdfolio.report.export import write_file

    is_demo, settings = what == "demo" and not os.path.lexists(what), options.given(benchmark=benchmark, **reading)
    output = output or (Path("demo.toml") if is_demo else file_name_for(what))
    if output.suffix.lower() != ".toml":
        raise InputError(f"--output {output}: a study file is known by its ending. Give a name that ends in .toml.")
    if is_demo and settings:
        raise InputError(f"{', '.join(settings)}: these are for a data file. Run `ssdfolio init demo` and edit it.")
    texts = demo_files(output) if is_demo else {}
    for path in (output, *texts):
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists already. Choose an --output elsewhere, or add --force to replace it.")
    if not is_demo:
        draft = draft_study(what, output, settings)
        texts = {output: draft.text}
        if draft.benchmark:
            tell(f"The index is {draft.benchmark}.")
        else:
            tell("No one column is plainly the index. Set benchmark in the study file before you run it.", "yellow")
    for path, text in texts.items():
        write_file(path, text.encode())
    tell(f"Wrote {', '.join(map(str, texts))}. Next: ssdfolio run {shlex.quote(str(output))}")

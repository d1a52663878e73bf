"""`ssdfolio init`: write a commented study file."""

import os
import shlex
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.schemas.errors import InputError


def init(
    what: Annotated[str, Argument(metavar="dow|dax|FILE", help="The paper's stocks from Yahoo, or a file or folder.")],
    output: Annotated[Path | None, Option(metavar="STUDY.toml", help="By default NAME.toml, here.")] = None,
    force: Annotated[bool, Option("--force", help="Replace the study file if there is one.")] = False,
    benchmark: options.Benchmark = None,
    input: options.Input = None,
    return_unit: options.ReturnUnit = None,
    date_order: options.DateOrder = None,
    decimal: options.Decimal = None,
    price_column: options.PriceColumn = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    timezone: options.Timezone = None,
) -> None:
    """Write a commented study file to start from."""
    from ssdfolio.market.studies import PAPER_STUDIES, paper_study
    from ssdfolio.report.export import write_file
    from ssdfolio.schemas.study import name_of_data

    settings = options.given(benchmark=benchmark, input=input, return_unit=return_unit, date_order=date_order)
    settings |= options.given(decimal=decimal, price_column=price_column, encoding=encoding, sheet=sheet)
    settings |= options.given(timezone=timezone)
    from_yahoo = what.lower() in PAPER_STUDIES
    if not from_yahoo and not os.path.exists(what):  # noqa: PTH110  (Path.exists raises for an overlong name)
        raise InputError(f'"{what}" is not dow, dax or a data file. Check the name or the path.')
    if from_yahoo and settings:
        raise InputError(f"{', '.join(settings)}: these are for a data file. Run `ssdfolio init {what}` and edit it.")
    output = output or Path(f"{what.lower() if from_yahoo else name_of_data(Path(what))}.toml")
    if output.suffix.lower() != ".toml":
        raise InputError(f"--output {output}: a study file is known by its ending. Give a name that ends in .toml.")
    if os.path.lexists(output) and not force:
        raise InputError(f"{output} exists already. Choose another --output, or add --force to replace it.")
    text = paper_study(what.lower()) if from_yahoo else _study_of(Path(what), output, settings)
    write_file(output, text.encode())
    tell(f"Wrote {output}. Next: ssdfolio run {shlex.quote(str(output))}")


def _study_of(data: Path, output: Path, settings: dict[str, Any]) -> str:
    """Reads the data, so that what is ambiguous in it is settled now and recorded in the study."""
    from ssdfolio.market.calendars import is_index
    from ssdfolio.market.files.read import read_quotes
    from ssdfolio.market.prepare import find_benchmark
    from ssdfolio.market.studies import file_study
    from ssdfolio.schemas.source import Source

    source = Source.parse({"data": [data], **settings})
    quotes = read_quotes(source.data, source)
    columns = list(quotes.values.columns)
    indices = [column for column in columns if is_index(column)]
    if benchmark := find_benchmark(quotes, source) or (indices[0] if len(indices) == 1 < len(columns) else None):
        tell(f"The index is {benchmark}.")
        settings = settings | {"benchmark": benchmark}
    else:
        tell("No one column is plainly the index. Set benchmark in the study file before you run it.", "yellow")
    folder, data = output.absolute().parent.resolve(), data.absolute().parent.resolve() / data.name
    path = data.relative_to(folder) if data.is_relative_to(folder) else data
    return file_study({"data": path.as_posix(), **settings}, columns)

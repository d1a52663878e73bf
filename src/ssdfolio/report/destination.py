"""Where an output may be written. What would spoil the writing is refused before the work."""

import os
from collections.abc import Iterable
from pathlib import Path

from ssdfolio.schemas.errors import InputError

NOT_CSV = (".parquet", ".xlsx", ".gz", ".json", ".html")


class Destinations:
    """Checks outputs against some `inputs`: files, or folders of which every file is read."""

    def __init__(self, inputs: Iterable[Path | None]) -> None:
        self._inputs = {path.resolve() for path in inputs if path}

    def check(self, output: Path, *, csv: bool = False, key: str = "--output") -> None:
        target = output.resolve()
        if target in self._inputs or target.parent in self._inputs or output.suffix.lower() == ".toml":
            raise InputError(f"{key} {output} would overwrite a study file or be among the data. Write it elsewhere.")
        if csv and output.suffix.lower() in NOT_CSV:
            raise InputError(f"{key} {output}: this is written as CSV. Give a name that ends in .csv.")
        if output.is_dir():
            raise InputError(f"{key} {output} is a folder. Name a file to write.")
        nearest = next(path for path in (output.absolute(), *target.parents) if path.exists())
        if not os.access(nearest, os.W_OK) or not (output.exists() or nearest.is_dir()):
            raise InputError(f"{key} {output} cannot be written, because of {nearest}. Choose another place.")


def check_destination(output: Path, inputs: Iterable[Path | None], *, csv: bool = False) -> None:
    Destinations(inputs).check(output, csv=csv)

"""A hash of everything that goes into a run, found without parsing any data."""

import datetime as dt
import hashlib
from functools import cache
from pathlib import Path

import pandas as pd

import ssdfolio
from ssdfolio import schemas
from ssdfolio.engine.keys import key_of
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import Study
from ssdfolio.strategies.catalogue import strategies_of


def fingerprint(study: Study) -> str | None:
    """Hash a run's inputs, so that equal fingerprints mean equal results.

    Returns None where that cannot be known, as for Yahoo or a pipe, and for input that a run would refuse.
    """
    if not study.data:
        return None
    try:
        # Every setting of the type Path counts, at any depth, so no new key can be forgotten.
        files = [_content(path) for path in study.paths]
        # A strategy's identity covers its code, that code's helpers, and the data files that its table names.
        strategies = [(named.label, named.identity) for named in strategies_of(study)]
    except (InputError, OSError):
        return None
    # The JSON text keeps the order of the strategies' tables, which is that of the results.
    settings = study.model_dump_json(), sorted(study.given), study.origin
    year = dt.date.today().year  # it settles the century of a two-digit year
    return key_of(ssdfolio.__version__, _product_digest(), settings, files, strategies, _live_record(study), year)


def digest_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _content(path: Path) -> object:
    """Describe what is at `path`: a file's hash, those of a folder's files, or None for nothing, as for an output."""
    if path.is_dir():
        entries = (entry for entry in sorted(path.iterdir()) if not entry.name.startswith("."))
        return [(entry.name, entry.is_dir() or _content(entry)) for entry in entries]
    if path.is_file():
        return digest_of_file(path)
    if path.exists():
        raise OSError(f"{path} is a pipe or a device, which can be read only once")
    return None


def _live_record(study: Study) -> object:
    """Describe the study's issued months, orders and holds, from which a run makes `track` and the report."""
    record = StoredStudy.read(study.name).record
    restatements = [closing.id for closing in record.closings if closing.restated_from]
    return record.version, len(record.issuing_runs), len(record.changes), restatements


@cache
def _product_digest() -> str:
    """Hash our own files, since a checkout can change while its version does not, and the libraries' versions."""
    libraries = sorted(record.name for record in Path(pd.__file__).parents[1].glob("*.dist-info"))
    folders = (Path(folder) for package in (ssdfolio, schemas) for folder in package.__path__ if Path(folder).is_dir())
    files = (file for folder in folders for file in sorted(folder.rglob("*.*")) if "__pycache__" not in file.parts)
    return key_of([(file.name, digest_of_file(file)) for file in files if file.is_file()], libraries)

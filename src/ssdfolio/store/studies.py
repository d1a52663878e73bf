"""What STUDY means on the command line and in a flow's parameters."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import Study, load_study, name_of_data, plain_name, study_of_data
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.database import Store
from ssdfolio.store.record import settings_by_study
from ssdfolio.store.runs import current_run, runs_of, studies_run


def find_study(reference: str, changes: Mapping[str, Any] | None = None, *, or_data: bool = False) -> Study:
    """Load a study from its file, or by name from its current run. With `or_data`, a data file also makes one."""
    if is_study_file(reference):
        return load_study(Path(reference), changes)
    if or_data and os.path.exists(reference):  # noqa: PTH110  (Path.exists raises for an overlong name)
        return study_of_data(Path(reference), changes or {})
    stored: list[str] = []
    try:
        with open_store(create=False) as store:
            stored = study_names(store)
            if study := stored_study(store, study_name(reference, store)):
                return study.changed(changes or {})
    except NoStoreError:
        pass
    kinds = "a file" if or_data else "a .toml study file"
    raise InputError(
        f'"{reference}" is neither {kinds} nor a stored study (stored: {", ".join(stored) or "none"}). '
        "Check the name or the path, or write a study with `ssdfolio init`."
    )


def study_name(reference: str, store: Store) -> str:
    """Find the name under which `reference` is stored. A data file stands for the study that `run` made of it."""
    if is_study_file(reference):
        return load_study(Path(reference)).name
    if plain_name(reference) in study_names(store) or not os.path.exists(reference):  # noqa: PTH110
        return plain_name(reference)
    name, given = plain_name(name_of_data(Path(reference))), Path(reference).resolve()
    study = stored_study(store, name)
    if study and not any(path.resolve().is_relative_to(given) for path in study.data):
        raise InputError(
            f'The stored study "{name}" was not run on {reference}, but on {study.origin}. '
            f'Give its name, "{name}", or run this file under another with --name.'
        )
    return name


def stored_study(store: Store, name: str) -> Study | None:
    """Read the settings of the study's current run, or else of its latest run, hold or failure."""
    if runs := runs_of(store, name):
        return (current_run(store, name) or runs[-1]).as_study()
    with store.reading() as connection:
        settings = settings_by_study(connection).get(name)
    return Study.parse(settings, where=f'The stored study "{name}"') if settings else None


def study_names(store: Store) -> list[str]:
    with store.reading() as connection:
        return sorted({*studies_run(store), *settings_by_study(connection)})


def is_study_file(reference: str) -> bool:
    return reference.lower().endswith(".toml")

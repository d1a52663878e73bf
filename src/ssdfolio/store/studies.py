"""What STUDY means on the command line and in a flow's parameters."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import Study, load_study, name_of_data, plain_name, study_of_data
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.runs import current_run, runs_of, study_names


def find_study(reference: str, changes: Mapping[str, Any] | None = None, *, or_data: bool = False) -> Study:
    """A study file, or a stored study with the settings of its current run. With `or_data`, also a data file."""
    if _is_study_file(reference):
        return load_study(Path(reference), changes)
    if or_data and os.path.exists(reference):  # noqa: PTH110  (Path.exists raises for an overlong name)
        return study_of_data(Path(reference), changes or {})
    stored: list[str] = []
    try:
        with open_store(create=False) as store:
            stored = study_names(store)
            if (name := _stored_name(reference, stored, or_data)) in stored:
                return (current_run(store, name) or runs_of(store, name)[-1]).as_study().changed(changes or {})
    except NoStoreError:
        pass
    kinds = "a file" if or_data else "a .toml study file"
    raise InputError(
        f'"{reference}" is neither {kinds} nor a stored study (stored: {", ".join(stored) or "none"}). '
        "Check the name or the path, or write a study with `ssdfolio init`."
    )


def study_name(reference: str, stored: list[str]) -> str:
    """The name under which `reference` is stored, without needing its settings to be valid today."""
    if reference not in stored and _is_study_file(reference):
        return load_study(Path(reference)).name
    return _stored_name(reference, stored, or_data=False)


def _stored_name(reference: str, stored: list[str], or_data: bool) -> str:
    """`run FILE` names its study after the file, so the other commands take that file for the name."""
    by_file = not or_data and reference not in stored and os.path.exists(reference)  # noqa: PTH110
    return plain_name(name_of_data(Path(reference)) if by_file else reference)


def _is_study_file(reference: str) -> bool:
    return reference.lower().endswith(".toml")

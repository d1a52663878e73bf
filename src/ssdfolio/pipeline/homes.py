"""A live study has one record. These checks keep it from starting a second one, or from trading on another study's."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from ssdfolio import environment
from ssdfolio.pipeline.stored import StoredStudy
from ssdfolio.schemas.errors import InputError
from ssdfolio.schemas.study import load_study
from ssdfolio.trading.request import RequestError

# It reads a store of any release, and leaves it as it is.
_MONTHLY_RUNS = "SELECT * FROM runs WHERE study = ? AND kind = 'monthly' AND status != 'rejected' ORDER BY started DESC"


def require_own_home(name: str, file: Path, stored: StoredStudy) -> None:
    """Refuse a home that comes from the working directory, if another one has a later record of the study."""
    if os.environ.get("SSDFOLIO_HOME") or environment.database_url():
        return
    here = max((str(run.started) for run in stored.runs if run.kind == "monthly"), default="")
    for home in _other_homes(file):
        started, owner = _last_monthly_run(home, name)
        if started > here and (not owner or not Path(owner).exists() or Path(owner).samefile(file)):
            raise RequestError(
                f'The live record of "{name}" is in {home}, but this command would use {environment.home()} and so '
                f"skip every check against last month. Set SSDFOLIO_HOME={home}. If the study has really moved, move "
                f"that folder to {environment.home()}. To start a new record on purpose, give the study a new name."
            )


def other_owner(name: str, file: str | None, stored: StoredStudy) -> str | None:
    """Return the study file that the record belongs to, if that still exists and is not `file`."""
    owner = stored.live_file
    if not file or not owner or not Path(owner).exists() or (Path(file).exists() and Path(file).samefile(owner)):
        return None
    with suppress(InputError):
        if load_study(Path(owner)).name != name:
            return None
    is_a_copy = any(_last_monthly_run(home, name)[1] == owner for home in _other_homes(Path(owner)))
    return None if is_a_copy and not environment.database_url() else owner


def require_own_file(name: str, file: str | None, stored: StoredStudy) -> list[str]:
    """Refuse a record that belongs to another study file. Returns a warning where the file has moved."""
    if owner := other_owner(name, file, stored):
        raise RequestError(
            f'The live record of "{name}" belongs to {owner}, so {file} would trade on another study\'s weights. '
            f'If it is another study, give it its own name = "...". If the study has really moved, remove {owner}.'
        )
    if file and stored.live_file and Path(file).resolve() != Path(stored.live_file).resolve():
        return [f'"{name}" was last issued from {stored.live_file}. Its live record now carries on from {file}.']
    return []


def note_home(file: Path) -> None:
    """Leave the home's path beside the study, where a command from any folder finds it."""
    home = environment.home()
    if home.resolve() != (file.parent / environment.HOME_NAME).resolve():
        with suppress(OSError):  # the folder may be read-only
            _marker(file).write_text(f"{home}\n", encoding="utf-8")


def _marker(file: Path) -> Path:
    return file.with_name(f".{file.name}.home")


def _other_homes(file: Path) -> list[Path]:
    homes = [folder / environment.HOME_NAME for folder in file.resolve().parents]
    with suppress(OSError, ValueError):
        homes.insert(0, Path(_marker(file).read_text(encoding="utf-8").strip()))
    return [home for home in homes if home.resolve() != environment.home().resolve()]


def _last_monthly_run(home: Path, name: str) -> tuple[str, str | None]:
    """Return the start and the study file of the last monthly run in `home`, or ("", None) if there is none."""
    address = f"{(home / 'results.db').absolute().as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as store:
        store.row_factory = sqlite3.Row
        if run := store.execute(_MONTHLY_RUNS, [name]).fetchone():
            return run["started"], dict(run).get("study_file")
    return "", None

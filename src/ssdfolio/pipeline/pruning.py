"""Removing a study's superseded runs: first their rows, and then their files and history.

What lies outside the store is noted in a file beforehand, so the next prune finishes one that was killed.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ssdfolio import environment
from ssdfolio.market import datasets
from ssdfolio.market.disk import locked, replacing
from ssdfolio.report.wording import counted
from ssdfolio.schemas.errors import disk_faults_explained, listed
from ssdfolio.schemas.study import slug_of
from ssdfolio.store import pruning, usage
from ssdfolio.store.connection import open_store
from ssdfolio.store.database import Store
from ssdfolio.store.runs import find_run, runs_of
from ssdfolio.store.studies import study_name

RUNS_NAMED = 20


class _Outside(BaseModel):
    """What is to be removed outside the store."""

    runs: set[int] = set()  # whose reports are to go
    data_versions: set[str] = set()
    flow_runs: set[str] = set()


@dataclass(frozen=True)
class Prune:
    """A plan of what to remove."""

    store: Store
    study: str
    remaining: list[int]
    rows: pruning.Surplus
    outside: _Outside

    @property
    def is_empty(self) -> bool:
        return not self.rows.runs and self.outside == _Outside()

    @property
    def reports(self) -> list[Path]:
        paths = (environment.report_path(f"{slug_of(self.study)}.run-{run}") for run in sorted(self.outside.runs))
        return [path for path in paths if path.exists()]

    def lines(self) -> Iterator[str]:
        def numbers(runs: list[int]) -> str:
            return f"{counted(len(runs), 'run')}: {listed(list(map(str, runs)), RUNS_NAMED)}"

        versions = sorted(self.outside.data_versions)
        if self.rows.runs:
            yield numbers(self.rows.runs)
        if versions:
            yield f"{counted(len(versions), 'data set')}: {listed(versions, RUNS_NAMED)}"
        for things, noun in (
            (self.rows.portfolios, "portfolio"),
            (self.rows.forecasts, "DCC forecast"),
            (self.reports, "report"),
            (self.outside.flow_runs, "Prefect flow run"),
        ):
            if things:
                yield counted(len(things), noun)

    def remove(self) -> None:
        """Remove everything but the Prefect history. Call `finish` once that is gone too."""
        home = environment.home()
        with disk_faults_explained(home):
            with replacing(_note(self.study)) as file:
                file.write(self.outside.model_dump_json().encode())
            pruning.delete(self.store, self.rows)
            for report in self.reports:
                report.unlink(missing_ok=True)
            for folder in (datasets.folder_of(version, home) for version in self.outside.data_versions):
                with locked(folder.parent), suppress(FileNotFoundError):
                    shutil.rmtree(folder)
        pruning.compact(self.store)

    def finish(self) -> None:
        _note(self.study).unlink(missing_ok=True)


@contextmanager
def plan_prune(reference: str, keep: int) -> Iterator[Prune]:
    """Plan what to remove from a study, and keep runs from starting until the block ends."""
    with open_store(create=False) as store:
        name = study_name(reference, store)
        find_run(store, name, or_rejected=True)
        with usage.alone(store):
            rows, left = pruning.surplus(store, name, keep), _left_over(name)
            remaining = [run.id for run in runs_of(store, name) if run.id not in rows.runs]
            with store.reading() as connection:  # a later run may have taken up a data set that was to go
                versions, flow_runs = pruning.needed(connection, without=rows.runs)
            outside = _Outside(
                runs={*rows.runs, *left.runs} - {*remaining},
                data_versions={*rows.data_versions, *left.data_versions} - versions,
                flow_runs={*rows.flow_runs, *left.flow_runs} - flow_runs,
            )
            yield Prune(store, name, remaining, rows, outside)


def _note(study: str) -> Path:
    return environment.home() / "locks" / f"{slug_of(study)}.prune.json"


def _left_over(study: str) -> _Outside:
    with suppress(FileNotFoundError, ValidationError):
        return _Outside.model_validate_json(_note(study).read_bytes())
    return _Outside()

"""What the store holds of a study when a run begins."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

from ssdfolio.engine.plan import Decisions
from ssdfolio.store.connection import NoStoreError, open_store
from ssdfolio.store.record import read_record
from ssdfolio.store.reuse import decisions_of
from ssdfolio.store.runs import Run, runs_of
from ssdfolio.trading.record import LiveRecord


@dataclass(frozen=True)
class StoredStudy:
    runs: tuple[Run, ...] = ()  # of every status, oldest first
    record: LiveRecord = field(default_factory=LiveRecord)

    @classmethod
    def read(cls, study: str) -> Self:
        """Read the study's runs and its live record. Where there is no store, none is created."""
        try:
            with open_store(create=False) as store, store.reading() as connection:
                return cls(tuple(runs_of(store, study)), read_record(connection, study))
        except NoStoreError:
            return cls()

    @property
    def current_run(self) -> Run | None:
        """The last run that has a backtest."""
        return next((run for run in reversed(self.runs) if run.status == "complete"), None)

    @property
    def last_run(self) -> Run | None:
        """The last run whose data passed validation."""
        return next((run for run in reversed(self.runs) if run.status != "rejected"), None)

    @property
    def live_file(self) -> str | None:
        """The study file that the live record belongs to."""
        live = (run for run in reversed(self.runs) if run.kind in ("monthly", "trade") and run.status != "rejected")
        return next((run.study_file for run in live if run.study_file), None)

    @cached_property
    def decisions(self) -> Decisions:
        """Those of the current run."""
        if not self.current_run:
            return {}
        with open_store() as store:
            return decisions_of(store, self.current_run)

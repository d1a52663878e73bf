"""What a run shows in the Prefect UI."""

import time

from prefect.artifacts import create_markdown_artifact, create_progress_artifact, update_progress_artifact

from ssdfolio.schemas.study import slug_of
from ssdfolio.store.runs import Run
from ssdfolio.tasks.step import log

LONGEST_SILENCE = 30  # seconds between lines of progress in the log; otherwise there is one for each fifth


def show(run: Run, topic: str, markdown: str) -> None:
    """The key gathers a topic's artifacts from all of a study's runs on one page."""
    create_markdown_artifact(markdown, key=f"{slug_of(run.study)}-{topic}", description=topic.capitalize())


class Progress:
    """How many of the parallel tasks are done, as a bar in the UI and as lines in the log."""

    def __init__(self, run: Run, total: int) -> None:
        self._done, self._total, self._spoke = 0, total, time.monotonic()
        self._artifact = create_progress_artifact(
            0.0 if total else 100.0, key=f"{slug_of(run.study)}-progress", description="Estimates and portfolios"
        )

    def advance(self, count: int) -> None:
        fifths = 5 * self._done // self._total
        self._done += count
        update_progress_artifact(self._artifact, 100 * self._done / self._total)  # type: ignore[arg-type]
        if 5 * self._done // self._total > fifths or time.monotonic() - self._spoke > LONGEST_SILENCE:
            log().info(f"{self._done:,} of {self._total:,} tasks done.")
            self._spoke = time.monotonic()

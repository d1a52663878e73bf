"""`ssdfolio run`"""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ssdfolio import environment
from ssdfolio.cli import options
from ssdfolio.cli.output import tell
from ssdfolio.schemas.errors import InputError


@options.with_reading_flags()
def run(
    study: Annotated[
        list[str],
        Argument(metavar="STUDY|FILE...", help="A TOML study file, a stored study, or data files or a folder."),
    ],
    name: Annotated[str | None, Option(help="The name to store it under. By default, the file's stem.")] = None,
    benchmark: options.Benchmark = None,
    window: Annotated[list[int] | None, Option(metavar="ROWS", help="Repeat for several. Default: 750, 1000.")] = None,
    strategy: Annotated[
        list[str] | None, Option(metavar="S", help="Repeat for several. Default: the paper's six, and ssd-scaled.")
    ] = None,
    rebalance_every: Annotated[
        str | None, Option(metavar="PERIOD", help="week, month (the default), quarter, year, or a number of rows.")
    ] = None,
    start: Annotated[str | None, Option(metavar="YYYY-MM", help="The first month to rebalance.")] = None,
    end: Annotated[str | None, Option(metavar="YYYY-MM", help="The last month to rebalance.")] = None,
    accounting: Annotated[str | None, Option(help="holdings (the default) or paper.")] = None,
    cost_bps: Annotated[float | None, Option(metavar="X", help="The cost of trading, in basis points.")] = None,
    max_weight: Annotated[float | None, Option(metavar="X", help="The most in one stock: 0.1 is 10%.")] = None,
    max_turnover: Annotated[float | None, Option(metavar="X", help="One way, a rebalance: 0.2 is 20%.")] = None,
    splits: options.Splits = None,
    exchange: options.Exchange = None,
    **reading: Any,
) -> None:
    """Backtest a study, store its results and write its report. What is already stored is not computed again."""
    changes = options.given(
        name=name,
        benchmark=benchmark,
        windows=window,
        strategies=strategy,
        rebalance_every=rebalance_every,
        start=start,
        end=end,
        accounting=accounting,
        cost_bps=cost_bps,
        max_weight=max_weight,
        max_turnover=max_turnover,
        splits=splits,
        exchange=exchange,
        **reading,
    )
    run_study(study[0], _of_several(study) | changes)


def run_study(reference: str, changes: dict[str, Any]) -> None:
    environment.threads()  # refuses a bad setting
    if not (environment.reports().exists() and _repeated(reference, changes)):
        _run_flow(reference, changes)


def _repeated(reference: str, changes: dict[str, Any]) -> bool:
    from ssdfolio.cli.outcome import print_performance
    from ssdfolio.pipeline.repeating import repeat
    from ssdfolio.store.studies import find_study

    if repeated := repeat(reference, find_study(reference, changes, or_data=True)):
        run, earlier = repeated.run, repeated.earlier
        tell(
            f"Nothing has changed since run {earlier.id}: 0 decisions to compute, {run.reused:,} already stored.", "dim"
        )
        tell(f'Stored run {run.id} of "{run.study}".', "dim")
        print_performance(repeated)
    return bool(repeated)


def _run_flow(reference: str, changes: dict[str, Any]) -> None:
    from ssdfolio.cli.outcome import print_performance
    from ssdfolio.local_server.session import prefect_session
    from ssdfolio.pipeline.repeating import keep_receipt
    from ssdfolio.pipeline.request import RunRequest
    from ssdfolio.pipeline.setup import preflight
    from ssdfolio.store.studies import find_study

    study = find_study(reference, changes, or_data=True)
    with _warnings_noted() as warned, prefect_session(tell, check=lambda: preflight(reference, study, RunRequest())):
        from ssdfolio.flows.run import run as run_flow

        outcome = run_flow(reference, changes)
        keep_receipt(outcome.run, list(dict.fromkeys(warned)))
        print_performance(outcome)


@contextmanager
def _warnings_noted() -> Iterator[list[str]]:
    """Collect the text of each warning that is shown, and still show it."""
    noted, show = list[str](), warnings.showwarning

    def note_and_show(message: Warning | str, *details: Any) -> None:
        noted.append(str(message))
        show(message, *details)

    warnings.showwarning = note_and_show  # type: ignore[assignment]
    try:
        yield noted
    finally:
        warnings.showwarning = show


def _of_several(files: list[str]) -> dict[str, Any]:
    """Return the keys that make one study of several data files. It is named after the folder that holds them."""
    if len(files) == 1:
        return {}
    if any(file.lower().endswith(".toml") for file in files):
        raise InputError("run takes one study file, or any number of data files. Run each study by itself.")
    paths = [str(Path(file).absolute()) for file in files]
    return {"data": paths, "name": Path(os.path.commonpath(paths)).name or "study"}

"""The deployments that `ssdfolio up` serves. `prefect.yaml` gives the same to a work pool."""

from typing import Any, cast

from prefect import Flow
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

import ssdfolio
from ssdfolio.flows.backfill import backfill
from ssdfolio.flows.monthly import monthly
from ssdfolio.market import calendars
from ssdfolio.schemas.study import Study
from ssdfolio.trading import due

MONTHLY = "Live: issues the month that is due, with its orders, or puts it on hold. It runs on a schedule."
ACCEPT = (
    "Live: releases the month or the accounts that are on hold, in spite of the alerts that the hold showed. "
    "Give your name and a note, and an account to release only that one."
)
BACKFILL = "Research: recomputes the backtest between two months. It issues no weights and makes no orders."


def deployments(reference: str, study: Study, exchange: str) -> list[RunnerDeployment]:
    """Make the study's deployments, the scheduled one first. Each run reads the study afresh from `reference`."""
    schedules = [
        Cron(line, timezone=calendars.timezone(exchange), parameters={"skip_if_issued": True})
        for line in due.crons(exchange, study.minutes_before_open, study.rebalance_every)
    ]
    live = {"study": reference, "notify": study.notify}
    return [
        _deployment(monthly, study.slug, live, schedules=schedules, description=MONTHLY),
        _deployment(monthly, f"{study.slug}-accept", {**live, "accept": True}, description=ACCEPT),
        _deployment(backfill, study.slug, {"study": reference}, description=BACKFILL),
    ]


def _deployment(flow: Flow[..., Any], name: str, parameters: dict[str, Any], **options: Any) -> RunnerDeployment:
    options |= {"version": ssdfolio.__version__, "entrypoint_type": EntrypointType.MODULE_PATH}
    return cast(RunnerDeployment, flow.to_deployment(name, parameters=parameters, **options))

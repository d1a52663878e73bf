"""Serving studies: their schedules, and the runs that are started from the UI."""

import asyncio
from collections.abc import Sequence
from typing import Any, cast
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner

from ssdfolio.flows.deployments import deployments
from ssdfolio.local_server.console import Tell, quiet_once_interrupted, showing
from ssdfolio.local_server.watch import announcing_finished_runs
from ssdfolio.pipeline.verify import Served
from ssdfolio.tasks.notify import verify_block


def register(studies: Sequence[Served], tell: Tell) -> tuple[Runner, list[UUID]]:
    """Register each study's deployments, and start a run for a month that fell due while nothing was serving.

    Raises InputError for a notification block that the server lacks, before any study is served.
    """
    for served in studies:
        if served.study.notify:
            verify_block(served.study.notify)
    runner, all_ids = Runner("ssdfolio", pause_on_shutdown=False), list[UUID]()
    with get_client(sync_client=True) as client:
        for served in studies:
            wanted = [
                _keeping_pauses(client, new) for new in deployments(served.reference, served.study, served.exchange)
            ]
            ids = [cast(UUID, runner.add_deployment(deployment)) for deployment in wanted]
            all_ids += ids
            if _is_paused(wanted[0]):
                tell(f'"{served.study.name}" is paused, so no month will be issued. Resume it in the UI.', "yellow")
            else:
                client.create_flow_run_from_deployment(ids[0], parameters={"skip_if_issued": True})
                tell(_schedule_in_words(served))
    return runner, all_ids


def serve(runner: Runner, ids: Sequence[UUID], tell: Tell) -> None:
    with showing(tell, "prefect.flow_runs.runner"), announcing_finished_runs(tell, ids):
        asyncio.run(quiet_once_interrupted(runner.start()))


def _keeping_pauses(client: SyncPrefectClient, deployment: RunnerDeployment) -> RunnerDeployment:
    """`deployment`, with whatever was switched off in the UI still off. Prefect's runner would resume it all."""
    try:
        existing = client.read_deployment_by_name(deployment.full_name)
    except ObjectNotFound:
        return deployment
    switched_off = [old.schedule for old in existing.schedules if not old.active]
    all_off = bool(switched_off) and len(switched_off) == len(existing.schedules)  # then new times stay off too
    changes: dict[str, Any] = {"paused": existing.paused}
    if deployment.schedules:
        changes["schedules"] = [
            new.model_copy(update={"active": not all_off and new.schedule not in switched_off})
            for new in deployment.schedules
        ]
    return deployment.model_copy(update=changes)


def _is_paused(deployment: RunnerDeployment) -> bool:
    return bool(deployment.paused) or not any(schedule.active for schedule in deployment.schedules or ())


def _schedule_in_words(served: Served) -> str:
    study = served.study
    return (
        f'Serving "{study.name}": {study.minutes_before_open} minutes before {served.exchange} opens on '
        f"each {study.rebalance_every}'s first trading day, and backfills from the UI."
    )

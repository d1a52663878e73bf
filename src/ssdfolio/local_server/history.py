"""Deleting flow runs from the Prefect server."""

import time
from collections.abc import Iterable
from uuid import UUID

from prefect import get_client
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import ArtifactFilter, LogFilter
from prefect.exceptions import ObjectNotFound

LONGEST_WAIT = 30  # seconds for the server to delete the logs, which it does in the background


def delete_flow_runs(ids: Iterable[UUID | str]) -> int:
    """Delete these runs with their tasks, logs and artifacts, and count them. Call inside a `prefect_session`.

    A run that has not ended, or that this server does not know, is passed over. After a kill, call it again.
    """
    with get_client(sync_client=True) as client:
        deleted = [run for run in (UUID(str(id)) for id in ids) if _delete(client, run)]
        deadline = time.monotonic() + LONGEST_WAIT
        for run in deleted:  # a server that stops with the command would otherwise keep them for good
            logs = LogFilter.model_validate({"flow_run_id": {"any_": [run]}})
            while client.read_logs(logs, limit=1) and time.monotonic() < deadline:
                time.sleep(0.1)
    return len(deleted)


def _delete(client: SyncPrefectClient, run: UUID) -> bool:
    try:
        if (state := client.read_flow_run(run).state) and not state.is_final():
            return False
        of_run = ArtifactFilter.model_validate({"flow_run_id": {"any_": [run]}})
        while artifacts := client.read_artifacts(artifact_filter=of_run):  # Prefect would leave these behind
            for artifact in artifacts:
                client.delete_artifact(artifact.id)
        client.delete_flow_run(run)
    except ObjectNotFound:
        return False
    return True

"""Prefect's settings for the home's own server, and for the commands that use it.

Prefect takes settings from the environment, from `.env`, `prefect.toml` and `pyproject.toml` in the working folder,
and from a profile. Those describe the user's other servers, and may name a team's database. So our server gets none
of them, except the few variables in `PASSED_ON`.
"""

import os
from fnmatch import fnmatch
from pathlib import Path
from urllib.parse import urlsplit

PASSWORD = "PREFECT_SERVER_API_AUTH_STRING"
PASSED_ON = (
    PASSWORD,
    "PREFECT_SERVER_ANALYTICS_ENABLED",
    "PREFECT_SERVER_LOGGING_LEVEL",
    "PREFECT_SERVER_SERVICES_*_LOOP_SECONDS",
)

# With Prefect's defaults, a few hundred task states take 20 seconds to reach the UI.
_BATCHES = {
    f"PREFECT_SERVER_SERVICES_{service}_{setting}": value
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER")
    for setting, value in (("BATCH_SIZE", "200"), ("READ_BATCH_SIZE", "200"), ("FLUSH_INTERVAL", "1"))
}
# A server that lives for one command has no UI, schedule, automation or worker. Its runs, tasks, logs and artifacts
# are recorded, but not the feed of events, which repeats them.
_TEMPORARY = {
    **{
        f"PREFECT_SERVER_SERVICES_{service}_ENABLED": "false"
        for service in ("SCHEDULER", "TRIGGERS", "LATE_RUNS", "FOREMAN", "CLEANUP_RECONCILER", "EVENT_PERSISTER")
    },
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # or `up` would take them to be registered
}


def configure_server(folder: Path, url: str, standing: bool) -> None:
    """Set the server's variables. Call in its process, before it imports Prefect."""
    os.chdir(folder / "users")  # holds nothing but our locks
    for name in list(os.environ):
        # Prefect ignores the case of a name.
        if name.upper().startswith("PREFECT_") and not any(fnmatch(name, pattern) for pattern in PASSED_ON):
            del os.environ[name]
    if not os.environ.get(PASSWORD):
        os.environ.pop(PASSWORD, None)
    os.environ.update(
        _BATCHES | ({} if standing else _TEMPORARY),
        PREFECT_HOME=str(folder),
        PREFECT_PROFILES_PATH=os.devnull,
        PREFECT_API_URL=f"{url}/api",
        PREFECT_SERVER_UI_API_URL="/api",
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(folder / "ui"),
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
        PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS=url,
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="WARNING",
    )


def configure_client(folder: Path, url: str) -> None:
    """Point a command at the server. Call before it imports Prefect. A variable outranks the files and the profile."""
    for name in list(os.environ):
        if name.upper() in ("PREFECT_API_URL", "PREFECT_UI_URL", "PREFECT_HOME", "PREFECT_PROFILE"):
            del os.environ[name]
    os.environ.update(
        PREFECT_API_URL=f"{url}/api", PREFECT_UI_URL=url, PREFECT_HOME=str(folder), PREFECT_PROFILES_PATH=os.devnull
    )
    if password := os.environ.get(PASSWORD):
        os.environ["PREFECT_API_AUTH_STRING"] = password
    unproxied = (urlsplit(url).hostname, os.getenv("no_proxy"), os.getenv("NO_PROXY"))
    os.environ["no_proxy"] = ",".join(filter(None, unproxied))

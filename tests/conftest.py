import os
import shutil
import signal
import tempfile

import pytest
from hypothesis import Phase, settings

# Before anything imports Prefect, which reads its settings once: no test may touch a developer's own server or store.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "SSDFOLIO_"))]:
    if not name.startswith(("SSDFOLIO_REFERENCE_DATA", "SSDFOLIO_TEST_")):
        del os.environ[name]
PREFECT_HOME = tempfile.mkdtemp(prefix="ssdfolio-tests-")
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    GX_ANALYTICS_ENABLED="false",
    PREFECT_HOME=PREFECT_HOME,
    PREFECT_SERVER_ALLOW_EPHEMERAL_MODE="false",
    PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
)

# A shell's background jobs ignore SIGINT, and so would every process that a test starts and then interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# No shrinking: a failing example is seeded anyway, and shrinking a backtest takes minutes.
PHASES = [Phase.explicit, Phase.generate]
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50, phases=PHASES)
settings.load_profile("seeded")

pytest_plugins = ["tests.fixtures"]


@pytest.hookimpl(tryfirst=True)  # older releases of xdist read the marks in this hook too
def pytest_collection_modifyitems(config, items):
    """Keep each file's tests in one process, and leave a flow's second pass, over PostgreSQL, to the slow suite."""
    for item in items:
        if "shared_server" in item.fixturenames and "postgresql" in item.name:
            item.add_marker(pytest.mark.slow)
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            item.add_marker(pytest.mark.xdist_group(f"{item.path.parent.name}-{item.path.stem}"))


def pytest_unconfigure():
    shutil.rmtree(PREFECT_HOME, ignore_errors=True)

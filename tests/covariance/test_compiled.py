"""How the kernels run: without the GIL, and from a cache."""

import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from types import FunctionType

import numba
import numpy as np
import pytest

import ssdfolio.schemas
from ssdfolio import fit_dcc
from ssdfolio.covariance import garch
from ssdfolio.covariance.compiled import kernel as cached_kernel
from ssdfolio.covariance.dcc_kernels import composite_cost, full_cost
from ssdfolio.covariance.garch_kernels import garch_search, garch_variances
from ssdfolio.covariance.gjr_kernels import gjr_search
from ssdfolio.covariance.newton import newton_step
from ssdfolio.covariance.simd import WIDTH, aligned_rows
from ssdfolio.covariance.variant_kernels import composite_terms, full_terms, sum_log1p
from tests.covariance.markets import dcc_returns, unit_series

FIT_ON_TWO_THREADS = """
import json
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from ssdfolio.covariance import dcc, dcc_kernels as second, garch_kernels as first, newton

returns = np.load("returns.npy")
with ThreadPoolExecutor(2) as pool:
    logliks = list(pool.map(lambda name: dcc.fit_dcc(returns, estimator=name).loglik, ["full", "composite"]))
kernels = first.garch_search, first.garch_variances, second.full_cost, second.composite_cost, newton.newton_step
compiled = sum(bool(kernel.stats.cache_misses) for kernel in kernels)
print(json.dumps({"logliks": logliks, "compiled": compiled, "file": dcc.__file__}))
"""


def calls():
    z, points, out = unit_series(stocks=3), np.full((2, WIDTH), 0.1), np.empty((1, WIDTH))
    descents = np.full(3, np.inf), np.full(3, np.inf)
    return {
        garch_search: (z, np.ones(3), garch.BOX, garch.STARTS[:3].copy(), *descents),
        garch_variances: (z, np.ones(3), np.full((3, 4), 0.3), np.empty((3, 501))),
        full_cost: (z.T.copy(), np.eye(3), points, aligned_rows(21), aligned_rows(21), out),
        composite_cost: (z, np.ones(3), np.zeros(2), points, out),
    }


@pytest.mark.parametrize("kernel", [garch_search, garch_variances, full_cost, composite_cost])
def test_another_thread_runs_while_a_kernel_does(kernel):
    arguments = calls()[kernel]
    kernel(*arguments)
    noticed, outcome = threading.Event(), []

    def work():
        for _ in range(100_000):
            kernel(*arguments)
            if noticed.is_set():
                break
        outcome.append(noticed.is_set())

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1000)  # so that the worker keeps the GIL unless the kernel gives it up
    try:
        worker = threading.Thread(target=work)
        worker.start()
        noticed.set()
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert outcome == [True]


def test_every_kind_of_input_shares_one_compiled_version():
    """Two processes that cached two versions at once could each be handed the other's."""
    returns = dcc_returns(days=100)
    for given in (returns, returns["S0"], returns.astype("float32"), np.asfortranarray(returns), returns.iloc[::2]):
        for estimator in ("full", "composite"):
            assert fit_dcc(given, estimator=estimator).loglik
            assert fit_dcc(given, estimator=estimator, margins="gjr", distribution="t", asymmetric=True).loglik
    default = garch_search, garch_variances, full_cost, composite_cost, newton_step
    for kernel in (*default, gjr_search, full_terms, composite_terms, sum_log1p):
        assert len(kernel.signatures) == 1


def test_the_default_model_needs_no_kernel_of_a_variant(monkeypatch):
    """So its first fit does not wait for them to compile."""
    for name in ("garch.gjr_search", "correlation.full_terms", "correlation.composite_terms", "correlation.sum_log1p"):
        monkeypatch.setattr(f"ssdfolio.covariance.{name}", None)
    for estimator in ("full", "composite"):
        assert np.isfinite(fit_dcc(dcc_returns(), estimator=estimator, horizon=21).loglik)


@pytest.fixture
def run_installed(tmp_path):
    """Fits in new processes, from a copy of the package beside which nothing can be cached."""
    package, ignore = tmp_path / "ssdfolio", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ssdfolio.__file__).parent, package, ignore=ignore)
    shutil.copytree(Path(ssdfolio.schemas.__file__).parent, package / "schemas", ignore=ignore, dirs_exist_ok=True)
    (package / "covariance" / "__pycache__").touch()  # a file in the folder's place stops even root
    returns = dcc_returns()
    np.save(tmp_path / "returns.npy", returns)
    expected = [fit_dcc(returns, estimator=name).loglik for name in ("full", "composite")]

    def run(home, processes=1):
        """How many kernels each process had to compile."""
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
        environment |= {"HOME": str(home), "PYTHONPATH": str(tmp_path)}
        command = [sys.executable, "-c", FIT_ON_TWO_THREADS]
        started = [
            subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE) for _ in range(processes)
        ]
        reports = [json.loads(output) for output in [process.communicate()[0] for process in started]]
        for report in reports:
            assert Path(report["file"]).is_relative_to(package)
            assert report["logliks"] == pytest.approx(expected, abs=1e-8)
        return [report["compiled"] for report in reports]

    return run


@pytest.mark.slow
def test_a_read_only_install_caches_in_the_home_folder_though_two_processes_compile_at_once(run_installed, tmp_path):
    assert sum(run_installed(tmp_path / "home", processes=2)) >= 5
    assert run_installed(tmp_path / "home") == [0]


@pytest.mark.slow
def test_with_nowhere_to_write_a_process_compiles_for_itself(run_installed, tmp_path):
    (tmp_path / "home").touch()
    assert run_installed(tmp_path / "home") == [5]


def test_the_model_and_the_result_type_import_no_compiler():
    code = "import sys, ssdfolio.covariance.model; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def twice(x):
    return 2 * x


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_truncated_cache_is_rebuilt(suffix, kept, tmp_path, monkeypatch):
    def misses():
        """Of the kernel as a new process would have it."""
        compiled = cached_kernel(FunctionType(twice.__code__, globals()))
        assert compiled(2.0) == 4
        return compiled.stats.cache_misses.total()

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    misses()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])

    assert [misses(), misses()] == [1, 0]

"""The package as a user gets it: built, and installed into an empty environment outside the checkout."""

import subprocess
import sys
import zipfile

import pytest

from tests.processes import REPOSITORY, environment
from tests.reference import need

pytestmark = pytest.mark.slow


def call(*command, cwd):
    done = subprocess.run(
        command, cwd=cwd, env=environment(PYTHONPATH=None), capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_demo_runs_from_a_git_url_and_the_wheel_adds_one_package(home, tmp_path):
    need((REPOSITORY / ".git").exists(), "this is not a git checkout")
    call(sys.executable, "-m", "venv", "empty", cwd=tmp_path)
    pip, command = tmp_path / "empty/bin/pip", tmp_path / "empty/bin/ssdfolio"
    call(pip, "wheel", "--no-deps", f"git+{REPOSITORY.as_uri()}", cwd=tmp_path)
    (wheel,) = tmp_path.glob("ssdfolio-*.whl")
    call(pip, "install", "--constraint", REPOSITORY / "constraints.txt", wheel, cwd=tmp_path)

    with zipfile.ZipFile(wheel) as archive:
        assert {name.split("/")[0].split("-")[0] for name in archive.namelist()} == {"ssdfolio"}
    assert "ssd-scaled" in call(command, "demo", cwd=tmp_path)
    call(command, "init", "dax", cwd=tmp_path)
    assert "^GDAXI" in (tmp_path / "dax.toml").read_text()

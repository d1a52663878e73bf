import errno
import json
import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ssdfolio.market import datasets
from ssdfolio.schemas.errors import InputError, OperationalError
from tests.market.cases import CLEAN, market_of, scaled

MEMBERS = pd.DataFrame({"ticker": ["A0", "007"], "start": ["2018-03-01", None], "end": [None, None]})
MARKET = replace(
    market_of(scaled((0, 150, 2), (0, 9, np.nan)).rename(columns={"A1": "date", "A2": "../007"})),
    membership=MEMBERS.astype({"start": "datetime64[us]", "end": "datetime64[us]"}),
    currencies={"A0": "EUR"},
)
FILES = ["log_returns.parquet", "prices.parquet", "raw_close.parquet", "membership.parquet", "manifest.json"]


def assert_same(read, written):
    for name, value in vars(written).items():
        assert getattr(read, name).equals(value) if hasattr(value, "equals") else getattr(read, name) == value, name


@pytest.mark.parametrize("market", [MARKET, market_of(np.log(CLEAN).diff()[1:], {"kind": "log-returns"})])
def test_a_market_reads_back_to_the_bit(market, tmp_path, monkeypatch):
    monkeypatch.setattr(datasets, "_GROUP_ROWS", 700)
    assert_same(datasets.read(datasets.write(market, tmp_path), tmp_path), market)


def test_any_tool_can_read_the_log_returns(tmp_path):
    table = pd.read_parquet(tmp_path / "datasets" / datasets.write(MARKET, tmp_path) / "log_returns.parquet")
    wide = table.pivot(index="date", columns="ticker", values="log_return")
    assert np.array_equal(wide["IDX"], np.log(CLEAN["IDX"]).diff()[1:])


def test_a_sound_data_set_is_never_written_again(tmp_path):
    version = datasets.write(MARKET, tmp_path)
    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "datasets" / version).iterdir()}
    assert datasets.write(datasets.read(version, tmp_path), tmp_path) == version
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}


def test_whatever_validation_or_a_decision_depends_on_changes_the_version(tmp_path):
    changes = [
        {},
        {"returns": MARKET.returns.mask(MARKET.returns == MARKET.returns.max(), np.nextafter(MARKET.returns, 1))},
        {"returns": MARKET.returns.rename(columns={"A0": "B0"})},
        {"benchmark": MARKET.benchmark.rename("^DJI")},
        {"raw_close": MARKET.prices},
        {"exchange": "XNYS"},
        {"membership": None},
        {"currencies": {}},
        {"mixed_currencies": True},
        {"findings": ()},
    ]
    assert len({datasets.write(replace(MARKET, **change), tmp_path) for change in changes}) == len(changes)


def _flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[60 if path.suffix == ".json" or "member" in path.name else len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 50), _flip_a_bit])
def test_damage_is_refused_on_reading_and_repaired_on_writing(name, damage, tmp_path):
    version = datasets.write(MARKET, tmp_path)
    damage(tmp_path / "datasets" / version / name)
    with pytest.raises(OperationalError, match=r"is damaged.*Run the study again"):
        datasets.read(version, tmp_path)
    assert datasets.write(MARKET, tmp_path) == version
    assert_same(datasets.read(version, tmp_path), MARKET)


def test_a_newer_format_is_refused_untouched(tmp_path):
    path = tmp_path / "datasets" / datasets.write(MARKET, tmp_path) / "manifest.json"
    path.write_text(newer := json.dumps({"format": 99}))
    with pytest.raises(InputError, match=r"format 99.*Upgrade"):
        datasets.write(MARKET, tmp_path)
    assert path.read_text() == newer


def test_a_version_is_never_a_path(tmp_path):
    with pytest.raises(InputError, match="not a data version"):
        datasets.read("../other", tmp_path)


def test_a_full_disk_leaves_no_part_of_a_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(OperationalError, match="No space left"):
            datasets.write(MARKET, tmp_path)
    assert not list(tmp_path.glob("datasets/*/*"))
    assert_same(datasets.read(datasets.write(MARKET, tmp_path), tmp_path), MARKET)


WRITER = """
import os, pickle, signal, sys
from pathlib import Path
from ssdfolio.market import datasets

home, files_to_live = Path(sys.argv[1]), iter(range(int(sys.argv[2])))
os.fsync = lambda _: next(files_to_live, None) is None and os.kill(os.getpid(), signal.SIGKILL)
print(datasets.write(pickle.loads((home / "market.pickle").read_bytes()), home))
"""


def _writer(home, files_to_live=99):
    if not (home / "market.pickle").exists():
        pd.to_pickle(MARKET, home / "market.pickle")
    return subprocess.Popen([sys.executable, "-c", WRITER, home, str(files_to_live)], stdout=subprocess.PIPE, text=True)


@pytest.mark.slow
def test_a_killed_writer_leaves_no_data_set_and_two_at_once_then_make_one(tmp_path):
    with _writer(tmp_path, files_to_live=2) as killed:
        assert killed.wait() == -signal.SIGKILL
    assert not list(tmp_path.glob("datasets/*/manifest.json"))
    (version,) = {writer.communicate()[0].strip() for writer in [_writer(tmp_path), _writer(tmp_path)]}
    assert_same(datasets.read(version, tmp_path), MARKET)
    assert sorted(path.name for path in (tmp_path / "datasets" / version).iterdir()) == sorted(FILES)

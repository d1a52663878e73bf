"""An edit to anything that a user's strategy rests on changes its identity, and so the keys of its decisions."""

import json
import subprocess
import sys

import pytest

from ssdfolio import backtest
from tests.simulated import simulated_returns

RULE = "def rule(returns, path=None):\n    return {STOCK: 1.0}\n"
CHOICE = 'STOCK = "A0"\n'

# The type, the files, and which of them holds the choice. Each has a folder of its own, which is on Python's path.
IMPORTED = {
    "a package's __init__": ("one.rules:rule", {"one/rules.py": RULE}, "one/__init__.py"),
    "a helper beside a flat module": ("two:rule", {"two.py": f"from helper import STOCK\n{RULE}"}, "helper.py"),
    "a library on the path": ("code/three.py:rule", {"code/three.py": f"from desk import STOCK\n{RULE}"}, "desk.py"),
}
BESIDE = {
    "from lib.params import STOCK\n": {},
    "import lib.params\nSTOCK = lib.params.STOCK\n": {},
    "from lib import params\nSTOCK = params.STOCK\n": {"lib/__init__.py": ""},
    "from lib import STOCK\n": {"lib/__init__.py": "from .params import *\n"},
}
IDENTITIES = """
import json, sys
from ssdfolio.schemas.method import Method
from ssdfolio.strategies.catalogue import strategies_of
method = Method.parse({"strategy": json.loads(sys.argv[1])})
print(json.dumps([named.identity for named in strategies_of(method)]))
"""


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)


def decided(table):
    result = backtest(*simulated_returns(days=120), [100], {"mine": table})
    return result.decisions["key"].item(), result.weights.query("weight > 0")["ticker"].item()


def test_an_edit_to_what_python_imports_is_seen_by_the_next_process(tmp_path):
    tables = json.dumps({label: {"type": kind} for label, (kind, _, _) in IMPORTED.items()})

    def identities(choice):
        for _, files, chooser in IMPORTED.values():
            write(tmp_path, files | {chooser: choice})
        command = [sys.executable, "-B", "-c", IDENTITIES, tables]
        return json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)

    before, after = identities(CHOICE), identities(CHOICE.replace("A0", "A1"))

    assert dict(zip(IMPORTED, map(list.__ne__, before, after), strict=True)) == dict.fromkeys(IMPORTED, True)


@pytest.mark.parametrize("statement", BESIDE)
def test_an_edit_in_a_folder_beside_a_strategy_is_seen_and_run(statement, tmp_path):
    write(tmp_path, {"rules.py": statement + RULE, "lib/params.py": CHOICE} | BESIDE[statement])
    key, stock = decided({"type": f"{tmp_path}/rules.py:rule"})

    write(tmp_path, {"lib/params.py": CHOICE.replace("A0", "A1")})
    new_key, new_stock = decided({"type": f"{tmp_path}/rules.py:rule"})

    assert (stock, new_stock) == ("A0", "A1")
    assert key != new_key


@pytest.mark.parametrize("named", ["scores.csv", "{folder}/scores.csv", ["scores.csv"], "{folder}/"])
def test_an_edit_to_a_data_file_that_the_table_names_is_seen(named, tmp_path):
    write(tmp_path, {"rules.py": CHOICE + RULE, "scores.csv": "A0,1\n"})
    path = named.format(folder=tmp_path) if isinstance(named, str) else named
    table = {"type": f"{tmp_path}/rules.py:rule", "path": path}
    first, again = decided(table), decided(table)

    write(tmp_path, {"scores.csv": "A0,2\n"})

    assert first == again != decided(table)

"""The tutorial, typed into a shell as it stands on the page.

A block of `text` is what the block of `sh` before it prints. A comment before a block gives its exit code, if not 0.
"""

import os
import re
import signal
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass

import pytest

from tests.docs.pages import shown_in, tokens
from tests.processes import BIN, PATIENCE, REPOSITORY, background, environment, until


@dataclass
class Step:
    script: str
    code: int
    excerpt: str = ""


def steps():
    """Those after the install."""
    found, code = [], 0
    for token in tokens(REPOSITORY / "docs" / "tutorial.md"):
        if token.type == "html_block" and (stated := re.match(r"<!-- exit (\d) -->", token.content)):
            code = int(stated[1])
        elif token.type == "fence" and token.info == "sh":
            found.append(Step(token.content, code))
            code = 0
        elif token.type == "fence" and token.info == "text":
            found[-1].excerpt = token.content
    return [step for step in found if "source .venv/bin/activate" not in step.script]


def follow_the_tutorial(programs, folder):
    variables = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "SSDFOLIO_HOME": None, "COLUMNS": 100}
    with ExitStack() as second_terminal:
        up = None
        for step in steps():
            if step.script.startswith("ssdfolio up"):
                assert up is None or up.stop(signal.SIGINT) == 0
                arguments = [*step.script.split()[1:], "--port", 0]  # the default port may be taken
                up = second_terminal.enter_context(
                    background(folder / "up.log", programs / "ssdfolio", *arguments, cwd=folder, **variables)
                )
                until(lambda up=up, step=step: shown_in(up.output, step.excerpt) or up.process.poll(), step.excerpt)
                assert shown_in(up.output, step.excerpt), up.output
                continue
            done = subprocess.run(
                ["bash", "-e", "-c", step.script],
                cwd=folder,
                env=environment(**variables),
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                timeout=PATIENCE,
                check=False,
            )
            print(step.script, done.stdout)
            assert done.returncode == step.code
            assert shown_in(done.stdout, step.excerpt), step.excerpt


@pytest.mark.slow
def test_the_tutorial_works_word_for_word(tmp_path):
    follow_the_tutorial(BIN, tmp_path)

    assert sorted(path.name for path in tmp_path.glob("orders/block-*")) == ["block-2022-11.csv", "block-2022-12.csv"]

"""`python -m tests.operations.killed N ARGS...` runs ssdfolio, and kills it outright at its Nth write.

A write is a file about to be put in place, the first row into a table, or a commit about to be made. Each is printed
with its number, so N = 0 lists them all. With TABLE+N it counts from the first row into that table.
"""

import itertools
import os
import signal
import sys
from pathlib import Path

import sqlalchemy as sa

from ssdfolio.cli.main import main

awaited, _, number = sys.argv.pop(1).rpartition("+")
fatal, numbers, last_statement = int(number), itertools.count(1), None


def write(what):
    if not awaited:
        print(f"write {(number := next(numbers))}: {what}", flush=True)
        if number == fatal:
            os.kill(os.getpid(), signal.SIGKILL)


def on_file_event(event, arguments):
    if event == "os.rename" and str(arguments[0]).startswith(os.environ["SSDFOLIO_HOME"]):
        write(Path(arguments[1]).name)


def on_statement(connection, cursor, statement, *_):
    global awaited, last_statement
    words = statement.split()[:3]
    awaited = "" if words == ["INSERT", "INTO", awaited] else awaited
    if words[0] == "INSERT" or words == ["CREATE", "TABLE", "runs"]:
        if words != last_statement:
            write(" ".join(words))
        last_statement = words


sys.addaudithook(on_file_event)
sa.event.listen(sa.Engine, "after_cursor_execute", on_statement)
sa.event.listen(sa.Engine, "commit", lambda connection: write("commit"))
main()

"""`python -m tests.operations.killed N ARGS...` runs ssdfolio, and kills it outright at its Nth write.

A write is a file put in place, the first row into a table, or a commit. With N = 0 it prints how many there were.
"""

import atexit
import itertools
import os
import signal
import sys

import sqlalchemy as sa

from ssdfolio.cli.main import main

fatal, writes, last_statement = int(sys.argv.pop(1)), itertools.count(1), None


def write():
    if next(writes) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)


def on_file_event(event, arguments):
    if event == "os.rename" and str(arguments[0]).startswith(os.environ["SSDFOLIO_HOME"]):
        write()


def on_statement(connection, cursor, statement, *_):
    global last_statement
    words = statement.split()[:3]
    if words[0] == "INSERT" or words == ["CREATE", "TABLE", "runs"]:
        if words != last_statement:
            write()
        last_statement = words


sys.addaudithook(on_file_event)
sa.event.listen(sa.Engine, "after_cursor_execute", on_statement)
sa.event.listen(sa.Engine, "commit", lambda connection: write())
atexit.register(lambda: print(f"writes: {next(writes) - 1}"))
main()

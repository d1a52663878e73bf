"""The `ssdfolio` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

import errno
import io
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

import ssdfolio
from ssdfolio import environment
from ssdfolio.cli import output
from ssdfolio.cli.backfill import backfill
from ssdfolio.cli.check import check
from ssdfolio.cli.demo import demo
from ssdfolio.cli.init import init
from ssdfolio.cli.output import tell
from ssdfolio.cli.paper import paper
from ssdfolio.cli.prune import prune
from ssdfolio.cli.rebalance import rebalance
from ssdfolio.cli.report import report
from ssdfolio.cli.restate import restate
from ssdfolio.cli.results import results
from ssdfolio.cli.run import run
from ssdfolio.cli.schema import schema
from ssdfolio.cli.status import status
from ssdfolio.cli.trade import trade
from ssdfolio.cli.up import up
from ssdfolio.schemas.errors import InputError, OperationalError

app = typer.Typer(
    help="Monthly equity portfolios that dominate an index in the second order.",
    epilog="State lives under $SSDFOLIO_HOME (default ./.ssdfolio). Exit 2 is bad input or a hold, 1 any other fault.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they print local variables, which may hold a password
)
COMMANDS = (
    demo,
    init,
    check,
    run,
    results,
    report,
    rebalance,
    trade,
    restate,
    backfill,
    up,
    status,
    prune,
    schema,
    paper,
)
for command in COMMANDS:
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(ssdfolio.__version__)
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    group: Any = context.command
    command = group.get_command(context, context.invoked_subcommand)
    output.flags = {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    if context.invoked_subcommand != "up":  # it has no end to wait for
        context.with_resource(output.warnings_last())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Such as a reader's, of a column of holdings that it left aside. Where in the code it arose is of no use."""
    tell(f"Warning: {message}", "yellow")


def main() -> None:
    environment.turn_telemetry_off()
    for name, value in environment.ONE_BLAS_THREAD.items():  # the tasks' threads fill the cores
        os.environ.setdefault(name, value)
    warnings.showwarning = _show_warning
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may have no way to draw a table's rules
    try:
        app()
    except (InputError, OperationalError) as error:
        tell(f"Error: {error}", "red")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        tell("Error: a disk is full, so the output is not whole. Make space and run again.", "red")
        sys.exit(1)
    except SystemExit as exit:
        if exit.code != 128 + signal.SIGINT:
            raise
        tell("Interrupted. Nothing stored was lost.", "yellow")
        sys.exit(1)

"""Where the `ssdfolio` script starts. It imports next to nothing until it knows that the command is its own to run."""

import sys

from ssdfolio.cli.standby.handover import hand_over


def main() -> None:
    if sys.argv[1:2] == ["run"] and (code := hand_over()) is not None:
        sys.exit(code)
    from ssdfolio.cli import main as command

    command.main()

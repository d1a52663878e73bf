"""Where the `ssdfolio` script starts. It imports next to nothing until it knows that the command is its own to run."""

import sys


def main() -> None:
    if sys.argv[1:2] == ["run"]:
        from ssdfolio.cli.standby.handover import hand_over

        if (code := hand_over()) is not None:
            sys.exit(code)
    from ssdfolio.cli import main as command

    command.main()

"""The `sparsesdp` program."""

import argparse
from collections.abc import Sequence
from functools import partial
from typing import Any

from sparsesdp import __version__
from sparsesdp.cli import batch, compare, compiling, convert, generate, info, plot, solve, verify
from sparsesdp.runtime.console import run_plainly
from sparsesdp.runtime.process import tune_process

COMMANDS = (solve, info, verify, convert, generate, plot, batch, compare, compiling)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    tune_process()
    try:
        args = build_parser().parse_args(argv)
    except SystemExit as leaving:  # argparse has printed the help, the version or a usage error
        return int(leaving.code or 0)
    return run_plainly(partial(args.run, args))


class Parser(argparse.ArgumentParser):
    """Refuses abbreviated flags, which a new flag could break. Subcommands inherit the class."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["allow_abbrev"] = False
        super().__init__(*args, **kwargs)


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(prog="sparsesdp", description="Solve large sparse semidefinite programs.")
    parser.add_argument("--version", action="version", version=f"sparsesdp {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        command.add_parser(subparsers)
    return parser

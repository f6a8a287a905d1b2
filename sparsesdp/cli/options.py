"""The flags that several commands share."""

import argparse
import re
from dataclasses import fields
from typing import Any

from sparsesdp.errors import InputError
from sparsesdp.formats import CBF_DIALECTS
from sparsesdp.settings import CHOICES, FIXED_SCHEDULE, Settings

UNITS = {"": 1, "K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}  # as in Slurm's --mem


def add_problem(parser: argparse.ArgumentParser, metavar: str = "FILE") -> None:
    parser.add_argument("file", metavar=metavar, help="an SDPA, SeDuMi or CBF file, or - for standard input")
    add_reading(parser)


def add_reading(parser: argparse.ArgumentParser) -> None:
    """A flag for each keyword of `read_problem`."""
    add = parser.add_argument
    add("--sum-duplicates", action="store_true", help="add up entries that a file gives more than once")
    add("--model", metavar="NAME", help="the problem to read, from a MAT-file that holds several")
    add("--cbf-dialect", choices=CBF_DIALECTS, help="the conventions of a CBF file; SVECPSD needs this")


def reading_from(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_problem`."""
    return {"sum_duplicates": args.sum_duplicates, "model": args.model, "cbf_dialect": args.cbf_dialect}


def add_settings(parser: argparse.ArgumentParser, *, checkpoint: bool = True) -> None:
    """A flag for each field of `Settings` that has one. A flag that is not given parses as None."""
    group = parser.add_argument_group("accuracy and limits")
    _add(group, "tol", "bound on each of the six DIMACS errors", float, "T")
    _add(group, "precision", "the arithmetic", metavar="KIND")
    _add(group, "time_limit", "stop after this long, with the best iterate", float, "SECONDS")
    _add(group, "max_iterations", "stop after this many steps, of all methods together", int, "N")
    _add(group, "threads", "threads to use (default: the cores granted)", int, "N")
    _add(group, "memory_limit", "bytes, or such as 500M or 4G (default: what is free)", byte_count, "SIZE")
    purpose = "prove bounds on the optimum that hold despite all rounding errors"
    group.add_argument("--prove", action="store_true", default=None, help=purpose)

    group = parser.add_argument_group("method")
    _add(group, "method", "the method", metavar="NAME")
    _add(group, "step", "the step rule", metavar="RULE")
    _add(group, "schedule", "how the barrier parameter falls", metavar="KIND")
    _add(group, "eta0", "fixed schedule: the first barrier parameter", float, "X")
    _add(group, "sigma", "fixed schedule: the factor that lowers it", float, "X")
    _add(group, "rho", "fixed schedule: the threshold for lowering it", float, "X")
    _add(group, "epsilon", "fixed schedule: the accuracy at which to stop", float, "X")
    _add(group, "newton", "the Newton system's solver", metavar="KIND")
    _add(group, "preconditioner", "for conjugate gradients", metavar="KIND")
    _add(group, "form", "solve the problem for x, or its dual for Y", metavar="FORM")
    _add(group, "chordal", "chordal conversion", metavar="WHEN")
    _add(group, "symmetry", "reduction by symmetry", metavar="WHEN")
    _add(group, "backend", "the sparse Cholesky library", metavar="NAME")
    for name, purpose in (
        ("presolve", "solve the problem as written"),
        ("finish", "use the barrier method alone"),
    ):
        group.add_argument(f"--no-{name}", dest=name, action="store_false", default=None, help=purpose)

    group = parser.add_argument_group("checkpoints")
    if checkpoint:
        _add(group, "checkpoint", "save the solve here, and go on from the file if it exists", str, "FILE")
    _add(group, "checkpoint_every", "time between saves; 0 saves every iteration", float, "SECONDS")


def settings_from(args: argparse.Namespace) -> dict[str, Any]:
    """The flags that were given, checked, as keywords of `solve`."""
    names = [field.name for field in fields(Settings) if field.name != "verbose"]
    given = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if Settings(**given).schedule != "fixed" and (idle := [name for name in FIXED_SCHEDULE if name in given]):
        raise InputError(f"--{idle[0]} has no effect without --schedule fixed")
    return given


def byte_count(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+\.?\d*(?:E\d\d?)?) ?(?:([KMGT])I?)?B?", text.upper())):
        raise argparse.ArgumentTypeError(f"expected bytes, or a size such as 500M or 4G, not {text!r}")
    return int(float(match[1]) * UNITS[match[2] or ""])


def _add(group: Any, name: str, purpose: str, kind: Any = str, metavar: str | None = None) -> None:
    """Add a setting's flag. Its choices and default come from `Settings`, so the help stays in step."""
    choices = CHOICES.get(name)
    default = getattr(Settings, name)
    text = purpose + (f": {', '.join(choices)}" if choices else "")
    text += "" if default is None else f" (default: {default})"
    group.add_argument(f"--{name.replace('_', '-')}", type=kind, choices=choices, metavar=metavar, help=text)

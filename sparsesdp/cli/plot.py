"""`sparsesdp plot`."""

import argparse
import os
from pathlib import Path
from typing import Any

from sparsesdp.formats.outputs import output_path, require_outputs


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "plot",
        help="draw the convergence of solves",
        description="Draw the gap and the residuals by iteration, with a curve for each report.",
    )
    parser.add_argument("reports", nargs="+", metavar="REPORT", help="a file written by solve --json")
    parser.add_argument(
        "-o",
        "--out",
        type=output_path,
        default="convergence.png",
        metavar="FILE",
        help="ends in .png, .svg or .pdf (default: %(default)s)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sparsesdp.interfaces.plots import Run, convergence, save

    require_outputs({"the plot": args.out}, {f"the report {path}": path for path in args.reports})
    runs = [Run.read(path, label) for path, label in zip(args.reports, _labels(args.reports), strict=True)]
    save(convergence(runs), args.out)
    if args.out != output_path("-"):
        print(f"wrote {args.out}")
    return 0


def _labels(paths: list[str]) -> list[str]:
    """Each path without the folder that all share, so that a/run.json and b/run.json stay apart."""
    files = [Path(os.path.abspath(path)) for path in paths]
    shared = os.path.commonpath([file.parent for file in files])
    return [str(file.relative_to(shared)).removesuffix(".json") for file in files]

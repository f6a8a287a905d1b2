"""`sparsesdp compare`: several batches as one table and a performance profile."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparsesdp.batch.measures import MEASURES
from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import atomic_write
from sparsesdp.formats.outputs import output_path, require_outputs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sparsesdp.batch.comparison import Comparison

FORMAT_OF_SUFFIX = {".md": "markdown", ".tex": "latex", ".csv": "csv"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="compare batches, as a table and a performance profile",
        description="Make a table with a line for each problem and a column for each batch.",
    )
    add = parser.add_argument
    add("folders", nargs="+", metavar="DIR", help="a folder written by batch --out")
    add("--measure", choices=MEASURES, default="seconds", help="what to compare (default: %(default)s)")
    add("--format", choices=FORMAT_OF_SUFFIX.values(), help="default: by the suffix of --out, or markdown")
    add("-o", "--out", type=output_path, default="-", metavar="FILE", help="default: standard output")
    add("--profile", type=output_path, metavar="FILE", help="draw a performance profile: .png, .svg or .pdf")
    add(
        "--label",
        action="append",
        metavar="TEXT",
        help="a column's heading, once for each DIR (default: the settings that differ)",
    )
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from sparsesdp.batch.comparison import compare
    from sparsesdp.batch.folder import HEADER, RESULTS, SUMMARY
    from sparsesdp.batch.tables import WRITERS

    write = WRITERS[args.format or _format_of(args.out)]
    if args.profile == args.out:
        raise InputError(f"{args.out}: the table and the profile need different files")
    kept = [str(Path(folder, name)) for folder in args.folders for name in (HEADER, RESULTS, SUMMARY)]
    require_outputs(
        {"the table": args.out, "the profile": args.profile}, {f"the batch's {it}": it for it in kept}
    )
    comparison = compare(args.folders, MEASURES[args.measure], args.label)
    if args.profile:
        from sparsesdp.interfaces.plots import save

        save(_profile(comparison), args.profile)
    with atomic_write(args.out) as file:
        file.write(write(comparison))
    return 0


def _format_of(path: str) -> str:
    suffix = Path(path).suffix.lower() or ".md"
    if suffix not in FORMAT_OF_SUFFIX:
        raise InputError(f"{path}: give --format, or a name that ends in {', '.join(FORMAT_OF_SUFFIX)}")
    return FORMAT_OF_SUFFIX[suffix]


def _profile(comparison: Comparison) -> Figure:
    from sparsesdp.interfaces.plots import Curve, performance_profile
    from sparsesdp.runtime.console import warn

    if not (count := len(comparison.costs)):
        raise InputError("no problem is measured in every batch, so there is no profile to draw")
    if (total := len(comparison.lines)) > count:
        warn(f"the profile leaves out {total - count:,} of {total:,} problems: not every batch measured them")
    curves = []
    for index, label in enumerate(comparison.labels):
        helped = sum(run.is_solved and bool(run.finisher) for run in comparison.column(index))
        mark = f" († another method finished {helped:,})" if helped else ""
        curves.append(Curve(label + mark, comparison.ratios(index)))
    return performance_profile(curves, f"{comparison.measure.title}, over the least of any batch")

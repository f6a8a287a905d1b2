"""`sparsesdp generate`."""

import argparse
from typing import TYPE_CHECKING, Any

from sparsesdp.formats.atomic import STANDARD_OUTPUT, require_writable
from sparsesdp.formats.outputs import output_path

if TYPE_CHECKING:
    from sparsesdp.model.problem import Problem

GRAPH_FAMILIES = {
    "max-cut": "the max-cut bound of a random graph",
    "bisection": "the bound on the least bisection of a random graph",
    "theta": "the Lovasz number of a random graph",
}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "generate",
        help="write a test problem",
        description="Write a problem in SDPA format. The same arguments always give the same file.",
    )
    families = parser.add_subparsers(title="families", dest="family", metavar="FAMILY", required=True)

    cube = families.add_parser("cube", help="the cube of Leulmi and Leulmi, of order 2m")
    cube.add_argument("--m", type=int, required=True, help="the number of variables")
    cube.add_argument("--a", type=float, default=0.0, help="the coupling between neighbours (default: 0)")
    cube.add_argument("--c-sign", type=int, choices=(-1, 1), default=-1, help="C is -I (the default) or I")
    _add_output(cube)

    for name, purpose in GRAPH_FAMILIES.items():
        graph = families.add_parser(name, help=purpose)
        graph.add_argument("--n", type=int, required=True, help="the number of vertices")
        graph.add_argument("--edges", type=int, required=True, metavar="E", help="the number of edges")
        graph.add_argument("--seed", type=int, default=0, metavar="S", help="picks the graph (default: 0)")
        _add_output(graph)

    matrix = families.add_parser("completion", help="the completion of a random matrix of low rank")
    matrix.add_argument("--n", type=int, required=True, help="the order of the matrix")
    matrix.add_argument("--rank", type=int, required=True, metavar="R", help="its rank")
    matrix.add_argument("--entries", type=int, required=True, metavar="E", help="the number of known entries")
    matrix.add_argument("--seed", type=int, default=0, metavar="S", help="picks the matrix (default: 0)")
    _add_output(matrix)
    parser.set_defaults(run=run)


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--shuffle", type=int, metavar="SEED", help="put rows and variables in random order")
    parser.add_argument(
        "-o",
        "--out",
        type=output_path,
        default=STANDARD_OUTPUT,
        metavar="FILE",
        help="compressed if it ends in .gz, .bz2 or .xz (default: standard output)",
    )


def run(args: argparse.Namespace) -> int:
    from sparsesdp.formats.sdpa import write_sdpa

    require_writable(args.out)
    write_sdpa(_build(args), args.out)
    return 0


def _build(args: argparse.Namespace) -> Problem:
    from sparsesdp import families

    if args.family == "cube":
        problem = families.cube(args.m, args.a, c_sign=args.c_sign)
    elif args.family == "completion":
        problem = families.completion(args.n, args.rank, args.entries, seed=args.seed)
    else:
        family = getattr(families, args.family.replace("-", "_"))
        problem = family(args.n, args.edges, seed=args.seed)
    return problem if args.shuffle is None else families.shuffled(problem, seed=args.shuffle)

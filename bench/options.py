"""The options that all benchmarks share."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from bench.runs import Store

ROOT = Path(__file__).resolve().parent.parent


def parser_for(description: str | None, cap: float = 600.0) -> ArgumentParser:
    parser = ArgumentParser(description=description, formatter_class=RawDescriptionHelpFormatter)
    parser.add_argument("--out", type=Path, default=ROOT / "bench" / "out", help="for runs, tables and plots")
    parser.add_argument("--redo", choices=("ours", "all"), help="run again what is already stored")
    parser.add_argument("--repeat", type=int, default=1, metavar="N", help="keep the least time of N runs")
    parser.add_argument(
        "--cap", type=float, default=cap, metavar="S", help=f"seconds a run (default {cap:g})"
    )
    return parser


def store_for(arguments: Namespace, name: str) -> Store:
    return Store(arguments.out / f"{name}.jsonl", arguments.redo, arguments.repeat)

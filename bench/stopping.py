"""How long a solve runs on after its time limit or a request to stop, beside one factorisation of Δ."""

import threading
import time

from bench.options import parser_for
from bench.ours import warm_up
from bench.parallel import cholesky_seconds
from bench.tables import publish, table
from sparsesdp import Problem, families, solve


def overrun(problem: Problem, seconds: float, by_request: bool) -> float:
    stop = threading.Event()
    start = time.perf_counter()
    if by_request:
        threading.Timer(seconds, stop.set).start()
    solve(problem, method="barrier", stop=stop, time_limit=None if by_request else seconds)
    return time.perf_counter() - start - seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--n", type=int, default=5000, help="the order of the max-cut problem")
    parser.add_argument("--after", type=float, nargs="+", default=[1, 4, 6, 8], metavar="SECONDS")
    arguments = parser.parse_args()
    warm_up()
    problem = families.max_cut(arguments.n, 5 * arguments.n // 2)
    rows = [
        {"after": seconds}
        | {name: f"{overrun(problem, seconds, name == 'request'):.2f}" for name in ("limit", "request")}
        for seconds in arguments.after
    ]
    remark = f"One factorisation of Δ takes {cholesky_seconds(arguments.n):.2f} s."
    publish(arguments.out / "stopping.md", table(rows), remark)


if __name__ == "__main__":
    main()

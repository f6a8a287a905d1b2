"""On the path of the tests' batches. It holds a problem named held* at its second iteration until it is told
to stop, and one named deaf* for good, so that no test depends on how long a solve takes.

One named greedy* runs out of memory, and large* takes 200 MB more. NAME.worker gets the worker's pid.
"""

import os
import sys
import threading
import warnings
from pathlib import Path

if "sparsesdp.batch.worker" in sys.orig_argv:
    import sparsesdp.solving.solver

    def braked(problem, *, stop, solve=sparsesdp.solving.solver.solve_once, **settings):
        folder = Path(settings["checkpoint"]).parent
        (folder.parent.parent.parent / f"{folder.name.partition('-')[0]}.worker").write_text(str(os.getpid()))
        if folder.name.startswith("greedy"):
            raise MemoryError("no room")
        if folder.name.startswith("large"):
            problem.__dict__["ballast"] = (problem, b"x" * 200_000_000)  # Only the collector frees a cycle.
        warnings.warn("shown in every log", stacklevel=1)

        def hold(iteration):
            if iteration.number == 2 and folder.name.startswith(("held", "deaf")):
                (folder / "pid.new").write_text(str(os.getpid()))
                (folder / "pid.new").replace(folder / "pid")
                (threading.Event() if folder.name.startswith("deaf") else stop).wait(timeout=300)

        return solve(problem, stop=stop, callback=hold, **settings)

    sparsesdp.solving.solver.solve_once = braked

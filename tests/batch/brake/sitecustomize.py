"""On the path of the tests' batches. It holds a problem named held* at its second iteration until it is told
to stop, and one named deaf* for good, so that no test depends on how long a solve takes."""

import os
import sys
import threading
from pathlib import Path

if "sparsesdp.batch.worker" in sys.orig_argv and any(f"/{n}" in sys.orig_argv[-1] for n in ("held", "deaf")):
    import sparsesdp.solving.solver

    def braked(problem, *, stop, solve=sparsesdp.solving.solver.solve, **settings):
        folder = Path(settings["checkpoint"]).parent

        def hold(iteration):
            if iteration.number == 2:
                (folder / "pid.new").write_text(str(os.getpid()))
                (folder / "pid.new").replace(folder / "pid")
                (threading.Event() if folder.name.startswith("deaf") else stop).wait(timeout=300)

        return solve(problem, stop=stop, callback=hold, **settings)

    sparsesdp.solving.solver.solve = braked

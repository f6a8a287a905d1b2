"""The limits on time and iterations, where one model takes several solves."""

import time
from typing import Any

from sparsesdp.model.result import Result
from sparsesdp.settings import Settings

OF_ONE_PROBLEM = ("x0", "warm_start", "checkpoint")  # these options serve the first solve alone


class Allowance:
    def __init__(self, options: dict[str, Any]) -> None:
        """`options` are keywords of `solve`."""
        self._options, self._began = options, time.perf_counter()
        self.results: list[Result] = []  # the caller adds each one

    @property
    def options(self) -> dict[str, Any]:
        """For the next solve."""
        if not self.results:
            return self._options
        options = {name: value for name, value in self._options.items() if name not in OF_ONE_PROBLEM}
        if options.get("time_limit") is not None:
            options["time_limit"] = max(options["time_limit"] - (time.perf_counter() - self._began), 0.0)
        left = options.get("max_iterations", Settings.max_iterations) - self.iterations
        return options | {"max_iterations": max(left, 0)}

    @property
    def iterations(self) -> int:
        return sum(result.iterations for result in self.results)

    @property
    def seconds(self) -> float:
        return sum(result.seconds for result in self.results)

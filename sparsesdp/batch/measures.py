"""What batches can be compared by. Light to import: the command line builds its flags from it."""

import sys
from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    field: str  # of a row
    title: str
    unit: float = 1  # The field is divided by this.
    is_count: bool = False  # A count goes on from a checkpoint, while times and memory are of the last run.

    @property
    def least(self) -> float:
        """Ratios and geometric means need positive costs, and a solve may take no step at all."""
        return 1 if self.is_count else sys.float_info.epsilon


MEASURES = {
    "seconds": Measure("seconds", "seconds"),
    "cpu-seconds": Measure("cpu_seconds", "CPU seconds"),
    "steps": Measure("iterations", "steps", is_count=True),
    "factorisations": Measure("b_factorisations", "factorisations of B", is_count=True),
    "memory": Measure("peak_bytes", "peak memory in MB", unit=1e6),
}

"""The look of the benchmarks' plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.runs import OURS

COLOURS = {
    OURS: "#0072b2",
    "sdpa": "#d55e00",
    "dsdp": "#009e73",
    "csdp": "#cc79a7",
}  # safe for the colour-blind


@contextmanager
def panels(path: Path, count: int = 1) -> Iterator[list[Axes]]:
    """Axes side by side, saved to `path` afterwards with a legend on the first."""
    figure = Figure(figsize=(3 + 3.4 * count, 3.8), dpi=90, layout="constrained")
    axes = [figure.add_subplot(1, count, index + 1) for index in range(count)]
    yield axes
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    figure.savefig(path)

"""Pictures of convergence, of a problem's sparsity and of solvers' performance. Needs the extra `plot`."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import TABLEAU_COLORS, ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator

from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import FilePath, atomic_write
from sparsesdp.formats.source import load
from sparsesdp.linalg.arrays import Floats, Ints

if TYPE_CHECKING:
    from sparsesdp.model.problem import Problem

FORMATS = ("png", "svg", "pdf")
DPI = 120
PANELS = {"gap": "relative gap", "y_residual": "Y residual, where Y is formed", "x_residual": "x residual"}
FLOOR = 1e-16  # a logarithmic axis has no place for 0, so anything smaller is drawn here
LEGEND_COLUMNS = 3
DASHES: tuple[Any, ...] = ("-", "--", "-.")  # tell runs apart once the colours are used up
CELLS = 200  # along an axis of the sparsity picture: few enough that each gets two pixels
OUTLINED_BLOCKS = 40  # the outlines of more would hide the entries
SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.5, 1, 64)))  # even the palest shows on white


@dataclass(frozen=True)
class Run:
    """What is drawn of one report."""

    label: str
    tol: float
    figures: dict[str, Floats]  # by iteration, for each of PANELS; NaN where there is none yet
    hand_over: int | None  # the first iteration of a second method

    @classmethod
    def read(cls, path: FilePath, name: str) -> Run:
        text = load(path)
        try:
            report = json.loads(text.content)
            history = report["history"]
            later = (k for k, step in enumerate(history, 1) if step["phase"] != history[0]["phase"])
            return cls(
                label=f"{name}: {report['status']}, {report['seconds']:.3g} s",
                tol=float(report["settings"]["tol"]),
                figures={key: np.array([step[key] for step in history], float).ravel() for key in PANELS},
                hand_over=next(later, None),
            )
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it has no {error}" if isinstance(error, KeyError) else error
            raise InputError(f"{text.name}: not a report of solve --json: {cause}") from None


def convergence(runs: Sequence[Run]) -> Figure:
    """The gap and both residuals by iteration, with a curve for each run."""
    legend_rows = (len(runs) + 1) // LEGEND_COLUMNS + 1
    figure = Figure(figsize=(10, 3.4 + 0.22 * legend_rows), layout="constrained")
    panels = dict(zip(PANELS, figure.subplots(1, len(PANELS), sharex=True, sharey=True), strict=True))
    legend = []
    for run, (dashes, colour) in zip(runs, cycle(product(DASHES, TABLEAU_COLORS)), strict=False):
        for key, axes in panels.items():
            _curve(axes, run.figures[key], run.hand_over, colour, dashes)
        legend.append(Line2D([], [], color=colour, linestyle=dashes, label=_literal(run.label)))
    for key, axes in panels.items():
        axes.update_datalim([(0, FLOOR), (1, 1)])  # the same scale for all, even with nothing to draw
        axes.set(title=PANELS[key], xlabel="iteration", yscale="log")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(color="0.92")
        axes.spines[["top", "right"]].set_visible(False)
        for tol in {run.tol for run in runs}:
            axes.axhline(tol, color="0.4", linestyle=":", linewidth=1)
    legend.append(Line2D([], [], color="0.4", linestyle=":", linewidth=1, label="tolerance"))
    if any(run.hand_over for run in runs):
        legend.append(
            Line2D([], [], color="0.4", linestyle="", marker="D", label="another method takes over")
        )
    figure.legend(handles=legend, loc="outside lower center", ncols=LEGEND_COLUMNS, frameon=False)
    return figure


def _curve(axes: Axes, values: Floats, hand_over: int | None, colour: str, dashes: str) -> None:
    heights = np.maximum(np.abs(values), FLOOR)
    axes.plot(np.arange(1, len(values) + 1), heights, color=colour, linestyle=dashes, marker=".", ms=4)
    if hand_over:
        axes.plot(hand_over, heights[hand_over - 1], color=colour, marker="D")


@dataclass(frozen=True)
class Curve:
    """One solver in a performance profile."""

    label: str
    ratios: Sequence[float]  # its cost over the least, on each problem; infinite where it is unsolved
    at_best: Sequence[float] | None = None  # the same, if each stopped run had been about to finish
    colour: str | None = None


def performance_profile(curves: Sequence[Curve], measure: str) -> Figure:
    """Dolan and Moré's: the share of the problems that each solves within a factor of the least cost."""
    every = np.concatenate([[1.0], *([*curve.ratios, *(curve.at_best or ())] for curve in curves)])
    factors = np.unique(every[np.isfinite(every)])
    factors = np.append(factors, max(2, factors[-1] ** 1.1))  # The margin shows the last level of each curve.

    def shares(ratios: Sequence[float]) -> Floats:
        return np.searchsorted(np.sort(ratios), factors, side="right") / len(ratios)

    figure = Figure(figsize=(6.4, 3.6 + 0.22 * len(curves)), layout="constrained")
    axes = figure.subplots()
    legend: list[Any] = []
    # Both the colour and the dashes change, so that the curves can be told apart in print too.
    for curve, colour, dashes in zip(curves, cycle(TABLEAU_COLORS), cycle(DASHES), strict=False):
        colour = curve.colour or colour
        proved = shares(curve.ratios)
        legend += axes.step(
            factors, proved, where="post", color=colour, ls=dashes, label=_literal(curve.label)
        )
        if curve.at_best:
            axes.fill_between(
                factors, proved, shares(curve.at_best), step="post", color=colour, alpha=0.12, lw=0
            )
    if any(curve.at_best and curve.at_best != curve.ratios for curve in curves):
        legend.append(Patch(color="grey", alpha=0.25, lw=0, label="at best, for stopped runs"))
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlim=(1, factors[-1]), ylim=(-0.02, 1.02), xlabel=measure)
    axes.set(ylabel=f"share of {len(curves[0].ratios):,} problems solved")
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(legend, [it.get_label() for it in legend], loc="outside lower center", frameon=False)
    return figure


def sparsity(problem: Problem, name: str) -> Figure:
    """Where B(x) can be nonzero, and which rows each Aᵢ touches. Linear in the nonzeros, whatever n is."""
    lmi = problem.shown.lmi
    figure = Figure(figsize=(11, 4.9), layout="constrained")
    blocks = f"{len(lmi.sizes):,} block{'s' * (len(lmi.sizes) > 1)}"
    figure.suptitle(f"{_literal(name)}: m = {lmi.m:,}, n = {lmi.n:,}, {blocks}")
    pattern, touched = figure.subplots(1, 2)

    upper = _counts(lmi.row, lmi.col, (lmi.n, lmi.n))
    diagonal = _counts(lmi.row[lmi.diagonal], lmi.col[lmi.diagonal], (lmi.n, lmi.n))
    _shade(pattern, upper + upper.T - diagonal, (lmi.n, lmi.n))
    pattern.set(title="pattern of B(x)", xlabel="column", ylabel="row")
    if 1 < len(lmi.sizes) <= OUTLINED_BLOCKS:
        for low, high in zip(lmi.starts[:-1] + 0.5, lmi.starts[1:] + 0.5, strict=True):
            pattern.fill([low, high, high, low], [low, low, high, high], fill=False, color="C1", lw=0.8)

    touched.set(title="rows that each Aᵢ touches", xlabel="variable i", ylabel="row")
    if lmi.m:
        variable = np.repeat(np.arange(lmi.m), np.diff(lmi.A.indptr))
        row = lmi.row[lmi.A.indices]
        col = lmi.col[lmi.A.indices]
        shape = (lmi.n, lmi.m)
        mirrored = _counts(col[row != col], variable[row != col], shape)
        _shade(touched, _counts(row, variable, shape) + mirrored, shape)
    return figure


def _counts(down: Ints, across: Ints, shape: tuple[int, int]) -> Ints:
    """How many entries of a matrix of this shape fall in each cell of the picture."""
    height, width = min(shape[0], CELLS), min(shape[1], CELLS)
    cell = down * height // shape[0] * width + across * width // shape[1]
    return np.bincount(cell, minlength=height * width).reshape(height, width)


def _shade(axes: Axes, counts: Ints, shape: tuple[int, int]) -> None:
    image = axes.imshow(
        np.ma.masked_equal(counts, 0),
        cmap=SHADES,
        norm=LogNorm(1, max(int(counts.max()), 10)),
        extent=(0.5, shape[1] + 0.5, shape[0] + 0.5, 0.5),  # counted from 1, as in the file
        aspect="auto",
        interpolation="nearest",
    )
    axes.set_box_aspect(1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        axis.set_major_formatter(EngFormatter(sep=""))
    if counts.max() > 1:
        axes.figure.colorbar(image, shrink=0.7, label="nonzeros in a cell")


def _literal(text: str) -> str:
    """Matplotlib would read a file name with two dollar signs as mathematics."""
    return text.replace("$", r"\$")


def image_format(path: FilePath) -> str:
    """The format that the suffix names; PNG if there is none."""
    suffix = Path(path).suffix.lower().removeprefix(".") or "png"
    if suffix not in FORMATS:
        raise InputError(f"{path}: a picture's name must end in one of .{', .'.join(FORMATS)}")
    return suffix


def save(figure: Figure, path: FilePath) -> None:
    with atomic_write(path, "wb") as file:
        figure.savefig(file, format=image_format(path), dpi=DPI)

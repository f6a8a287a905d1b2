"""Checkpoints: a NumPy .npz archive of plain arrays and one JSON header. Nothing in it is pickled."""

import json
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from sparsesdp.errors import InputError
from sparsesdp.formats.atomic import atomic_write
from sparsesdp.linalg.arrays import Floats
from sparsesdp.model.problem import Problem
from sparsesdp.model.result import Iteration

FORMAT = "sparsesdp checkpoint"
VERSION = 3
# Formats 1 and 2 name the steps of presolve by these phrases.
OLD_STEPS = {
    "the removal of rounding errors": "negligible",
    "the elimination of equalities": "equalities",
    "keeping the equalities": "kept-equalities",
    "facial reduction": "face",
    "the change of basis": "rank-one",
    "the search for dependence": "dependent",
    "chordal conversion": "chordal",
}


@dataclass(frozen=True)
class Checkpoint:
    problem: str  # the hash of the user's problem
    x: Floats  # in the user's terms, so that any version can go on from it
    layout: str  # the hash of the presolved problem and of its storage, which `state` refers to
    method: str
    state: dict[str, Any]  # arrays and JSON values
    history: tuple[Iteration, ...]
    counts: dict[str, int]
    notes: tuple[str, ...]
    omitted: tuple[str, ...] = ()  # the steps of presolve that the solve has given up, as values of `Step`
    handover: dict[str, Any] = field(default_factory=dict)  # the point that the next method would start from
    inherited: bool = False  # whether this method started from such a point
    form: str = "x"  # if "y", then `x` is that of the dual problem
    last_step: float | None = None  # at which this method has to stop
    faces: int = 0  # how many facial reductions lead to the problem that the method works on
    face_value: tuple[float, ...] = ()  # the `FaceValue` that it is held to
    is_symmetric: bool = False  # whether the method works on the problem's reduction by symmetry


def write_checkpoint(checkpoint: Checkpoint, path: str | os.PathLike[str]) -> None:
    header = {
        "format": FORMAT,
        "version": VERSION,
        "problem": checkpoint.problem,
        "layout": checkpoint.layout,
        "method": checkpoint.method,
        "history": [asdict(iteration) for iteration in checkpoint.history],
        "counts": checkpoint.counts,
        "notes": checkpoint.notes,
        "omitted": checkpoint.omitted,
        "inherited": checkpoint.inherited,
        "form": checkpoint.form,
        "last_step": checkpoint.last_step,
        "faces": checkpoint.faces,
        "face_value": checkpoint.face_value,
        "symmetric": checkpoint.is_symmetric,
    }
    members: dict[str, Any] = {}
    for part, values in (("state", checkpoint.state), ("handover", checkpoint.handover)):
        members |= {f"{part}.{name}": it for name, it in values.items() if isinstance(it, np.ndarray)}
        header[part] = {name: it for name, it in values.items() if not isinstance(it, np.ndarray)}
    header["members"] = list(members)  # a damaged directory can hide a member without any error
    with atomic_write(path, "wb") as file:
        np.savez(
            file,
            header=np.frombuffer(json.dumps(header, default=np.generic.item).encode(), np.uint8),
            x=checkpoint.x,
            **members,
        )


def read_checkpoint(
    path: str | os.PathLike[str], problem: Problem, dual_variables: Callable[[], int] | None = None
) -> Checkpoint:
    """Refuses a file that is damaged, newer, or of another problem.

    Up to format 2, a modelling tool's Y form was saved as a problem of its own, whose hash is no longer
    known. For a model, `dual_variables` gives the length of x by which such a file is recognised.
    """

    def refusal(cause: str) -> InputError:
        return InputError(f"{path}: {cause}; it is left as it is, so remove it or name another checkpoint")

    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as archive:
            if archive.zip.testzip():  # NumPy alone may stop reading a member before its checksum
                raise refusal("damaged")
            header = json.loads(archive["header"].tobytes())
            if header["format"] != FORMAT:
                raise refusal("not a sparsesdp checkpoint")
            if header["version"] > VERSION:
                raise refusal(f"a checkpoint of format {header['version']}, from a newer sparsesdp")
            is_old = header["version"] <= 2
            if header["problem"] != (_old_digest(problem) if is_old else problem.lmi.digest):
                if not (is_old and dual_variables and len(archive["x"]) == dual_variables()):
                    raise refusal("the checkpoint of a different problem")
                header["form"] = "y"
            parts = {part: header.get(part, {}) for part in ("state", "trail", "handover")}
            members = header.get("members", archive.files)
            for part, _, name in (member.partition(".") for member in members if "." in member):
                parts[part][name] = archive[f"{part}.{name}"]
            checkpoint = Checkpoint(
                problem.lmi.digest,
                archive["x"],
                header["layout"],
                header["method"],
                history=tuple(Iteration(**record) for record in header["history"]),
                counts=header["counts"],
                notes=tuple(header["notes"]),
                omitted=tuple(header.get("omitted", ())),
                inherited=header.get("inherited", False),
                form=header.get("form", "x"),
                last_step=header.get("last_step"),
                faces=header.get("faces", 0),
                face_value=tuple(header.get("face_value", ())),
                is_symmetric=header.get("symmetric", False),
                state=parts["state"],
                handover=parts["trail" if is_old else "handover"],
            )
            checkpoint = _from_version_1(checkpoint) if header["version"] == 1 else checkpoint
            return _from_version_2(checkpoint, problem) if is_old else checkpoint
    except InputError:
        raise
    except (PermissionError, IsADirectoryError) as error:
        raise refusal(f"cannot be read ({error.strerror})") from error
    except Exception as error:  # zipfile, zlib, NumPy and json each have errors of their own for damage
        raise refusal("damaged, or not a sparsesdp checkpoint") from error


def _old_digest(problem: Problem) -> str | None:
    """Formats 1 and 2 hash the problem as an SDPA file states it. They know no cone that it cannot state."""
    try:
        return problem.sdpa.lmi.digest
    except InputError:
        return None


def _from_version_1(old: Checkpoint) -> Checkpoint:
    """There the point for the next method and `inherited` were part of the methods' own states."""
    state = dict(old.state)
    handover = {name: state.pop(f"handover_{name}", None) for name in ("x", "r", "eta")}
    handover = {} if handover["x"] is None else handover | {"radius": state["radius"]}
    inherited = not state.pop("cold", True)
    return replace(old, state=state, handover=handover, inherited=inherited)


def _from_version_2(old: Checkpoint, problem: Problem) -> Checkpoint:
    """Its x may end with the variables that approximated exponential cones."""
    state = {("steps_behind" if name == "debt" else name): value for name, value in old.state.items()}
    x = old.x[: problem.m] if old.form == "x" else old.x
    return replace(old, x=x, state=state, omitted=tuple(OLD_STEPS[phrase] for phrase in old.omitted))

"""A folder of problems, with what its optional reference.tsv knows of them."""

import csv
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

SUFFIX = re.compile(r"\.(dat-s|dat|sdpa)(\.gz|\.bz2|\.xz)?$")


@dataclass(frozen=True)
class Case:
    name: str
    path: Path
    reference: dict[str, str]

    def figure(self, column: str) -> float | None:
        """A number of the reference. A time given as ">100" reads as 100."""
        cell = self.reference.get(column)
        return float(cell.lstrip(">")) if cell else None


def name_of(path: Path) -> str:
    """A dense file keeps its suffix, since its sparse twin may lie beside it."""
    return SUFFIX.sub(lambda found: ".dat" if found[1] == "dat" else "", path.name)


def cases_in(folder: Path, only: Collection[str] = (), skip: Collection[str] = ()) -> list[Case]:
    if not folder.is_dir():
        raise SystemExit(f"{folder} is not a folder")
    table = folder / "reference.tsv"
    lines = table.read_text(encoding="utf-8").splitlines() if table.exists() else []
    reference = {row["file"]: row for row in csv.DictReader(lines, delimiter="\t")}
    paths = sorted((path for path in folder.resolve().iterdir() if SUFFIX.search(path.name)), key=_naturally)
    cases = [Case(name_of(path), path, reference.get(path.name, {})) for path in paths]
    if absent := {*only, *skip} - {case.name for case in cases}:
        raise SystemExit(f"{folder} has no {', '.join(sorted(absent))}")
    return [case for case in cases if case.name not in skip and (not only or case.name in only)]


def _naturally(path: Path) -> str:
    """So that control2 comes before control10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), path.name.lower())

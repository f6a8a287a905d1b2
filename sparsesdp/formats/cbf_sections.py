"""The sections of a file in the Conic Benchmark Format (CBF), as numbers with their lines."""

import math
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sparsesdp.conic.layout import Kind
from sparsesdp.formats.exact_text import Numbers
from sparsesdp.formats.program import POWER_KINDS, SMALLEST_WEIGHT
from sparsesdp.formats.text import Line, Text, numbers_in, shown
from sparsesdp.linalg.arrays import Floats, Ints
from sparsesdp.runtime.limits import CONE_WEIGHT, require_declared, require_memory

NEWEST = 4  # This is the newest version of CBF.
BYTES_PER_LINE = 200  # A line takes about 200 bytes of memory while the file is parsed.
LONG_LINE = 2**16  # A list with a line of more characters is not given to NumPy's parser.
LARGEST = 2**40  # No index or size may be larger, so that their sums cannot overflow.
CONES = {
    "F": Kind.FREE,
    "L=": Kind.ZERO,
    "L+": Kind.NONNEGATIVE,
    "L-": Kind.NONPOSITIVE,
    "Q": Kind.QUADRATIC,
    "QR": Kind.ROTATED,
    "EXP": Kind.EXPONENTIAL,
    "EXP*": Kind.DUAL_EXPONENTIAL,
    "GMEANABS": Kind.POWER,
    "GMEANABS*": Kind.DUAL_POWER,
    "SVECPSD": Kind.SYMMETRIC,
}
# The cone @k:POW has the weights of entry k in POWCONES, and @k:POW* those of entry k in POW*CONES.
WEIGHTED_CONE = re.compile(r"@([0-9]{1,12}):(POW\*?)")
WEIGHT_SECTIONS = {"POWCONES": Kind.POWER, "POW*CONES": Kind.DUAL_POWER}
# A line of a list has LISTS[key] whole numbers. In the lists that end in COORD, a value follows them.
LISTS = {"PSDVAR": 1, "PSDCON": 1, "INT": 1, "OBJACOORD": 1, "BCOORD": 1, "ACOORD": 2}
LISTS |= {"OBJFCOORD": 3, "DCOORD": 3, "FCOORD": 4, "HCOORD": 4}


class Table(NamedTuple):
    indices: Ints  # This has a row for each column of the list.
    values: Floats
    lines: Ints


@dataclass
class Sections:
    tables: dict[str, Table]  # A list that the file lacks is empty. VAR and CON list kinds and sizes.
    # VAR and CON have weights for each of their power cones, and POWCONES and POW*CONES for each entry.
    weights: dict[str, list[Floats]] = field(
        default_factory=lambda: {key: [] for key in ("VAR", "CON", *WEIGHT_SECTIONS)}
    )
    sign: float = 1.0  # It is −1 to maximise.
    constant: float = 0.0
    constant_word: str = "0"


def read_sections(text: Text) -> Sections:
    reader = _Reader(text)
    none = np.zeros(0, np.int64)
    widths = LISTS | {"VAR": 2, "CON": 2}
    sections = Sections(
        {key: Table(np.zeros((width, 0), np.int64), np.zeros(0), none) for key, width in widths.items()}
    )
    seen = set()
    while reader.left:
        line = reader.line("a keyword", 1)
        if (key := line.words[0]) in seen:
            raise text.error(line.number, f"a second {key} section")
        if key == "CHANGE":
            text.warn(line.number, "only the problem before the first CHANGE is read")
            break
        seen.add(key)
        _read_section(reader, line, sections)
    if "OBJSENSE" not in seen:
        raise text.error(text.last_line, "the file ends without an OBJSENSE section")
    return sections


def with_decimals(text: Text, sections: Sections) -> tuple[Sections, Fraction]:
    """The same sections with `Fraction`s as the values of their lists, and the constant."""
    numbers = Numbers(text.name)
    lines = text.content.split("\n")
    tables = dict(sections.tables)
    for key, table in sections.tables.items():
        if key.endswith("COORD"):
            words = (lines[number - 1].partition("#")[0].split()[-1] for number in table.lines.tolist())
            tables[key] = table._replace(values=numbers.of(words))
    return replace(sections, tables=tables), numbers[sections.constant_word]


def _read_section(reader: _Reader, line: Line, sections: Sections) -> None:
    key = line.words[0]
    error = reader.text.error
    if key in LISTS:
        sections.tables[key] = reader.table(key, LISTS[key], key.endswith("COORD"))
    elif key in ("VAR", "CON"):
        sections.tables[key] = reader.cones(key, sections.weights)
    elif key in WEIGHT_SECTIONS:
        sections.weights[key] = reader.weights(key)
    elif key == "OBJBCOORD":
        line = reader.line(key, 1)
        sections.constant = float(numbers_in(reader.text, line, key)[0])
        sections.constant_word = line.words[0]
    elif key == "OBJSENSE":
        if (sense := (line := reader.line(key, 1)).words[0]) not in ("MIN", "MAX"):
            raise error(line.number, f"OBJSENSE must be MIN or MAX, not {shown(sense)}")
        sections.sign = 1.0 if sense == "MIN" else -1.0
    elif key == "VER":
        if not 1 <= (version := reader.whole(line := reader.line(key, 1), key)[0]) <= NEWEST:
            raise error(line.number, f"CBF version {version} is unknown; the newest is {NEWEST}")
    else:
        raise error(line.number, f"{shown(key)} is no keyword of CBF; check the count of the list before it")


class _Reader:
    def __init__(self, text: Text) -> None:
        require_memory(BYTES_PER_LINE * text.last_line, text.name)
        stripped = [raw.partition("#")[0].strip() for raw in text.content.split("\n")]
        self.text = text
        self._lines = list(filter(None, stripped))
        self._at = 0
        self._numbers = np.flatnonzero(list(map(bool, stripped))) + 1

    @property
    def left(self) -> int:
        return len(self._lines) - self._at

    def line(self, what: str, fields: int) -> Line:
        if not self.left:
            raise self.text.error(self.text.last_line, f"the file ends in {what}, and seems cut short")
        raw = self._lines[self._at]
        number = int(self._numbers[self._at])
        line = Line(number, raw, raw.split(maxsplit=fields))
        self._at += 1
        if len(line.words) != fields:
            raise self.text.error(
                number, f"{what} needs {fields} field{'s' * (fields > 1)} here, not {shown(raw)}"
            )
        return line

    def whole(self, line: Line, what: str) -> list[int]:
        numbers = numbers_in(self.text, line, what)
        for k in np.flatnonzero(~_is_whole(numbers)):
            raise self.text.error(
                line.number, f"{shown(line.words[k])} in {what} cannot be an index or a size"
            )
        return numbers.astype(np.int64).tolist()

    def _require_lines(self, count: int, line: Line, key: str) -> None:
        if count > self.left:
            raise self.text.error(
                line.number, f"{key} declares {count:,} lines, but only {self.left:,} follow"
            )

    def table(self, key: str, indices: int, has_value: bool) -> Table:
        (count,) = self.whole(head := self.line(key, 1), key)
        self._require_lines(count, head, key)
        span = slice(self._at, self._at + count)
        fields = indices + has_value
        numbers = _parsed(self._lines[span], fields)
        if numbers is None or not _is_whole(numbers[:, :indices]).all():
            numbers = np.array([self._slowly(key, indices, fields) for _ in range(count)])
        self._at = span.stop
        return Table(numbers[:, :indices].astype(np.int64).T, numbers[:, -1], self._numbers[span])

    def _slowly(self, key: str, indices: int, fields: int) -> Floats:
        """One line of a list, which may be the one at fault."""
        line = self.line(key, fields)
        self.whole(line._replace(words=line.words[:indices]), key)
        return numbers_in(self.text, line, key)

    def weights(self, key: str) -> list[Floats]:
        count, total = self.whole(head := self.line(key, 2), key)
        self._require_lines(count, head, key)
        entries = [self._weights_of_entry(key) for _ in range(count)]
        if (given := sum(map(len, entries))) != total:
            raise self.text.error(
                head.number, f"{key} declares {total:,} weights, but its entries have {given:,}"
            )
        return entries

    def _weights_of_entry(self, key: str) -> Floats:
        first = self._at
        _, weights, lines = self.table(key, 0, has_value=True)
        if not len(weights):
            raise self.text.error(self._numbers[first], f"an entry of {key} needs at least one weight")
        for k in np.flatnonzero(weights <= 0)[:1]:
            raise self.text.error(lines[k], f"a weight in {key} must be positive, not {weights[k]:g}")
        relative = weights / weights.max()
        if relative.min() < SMALLEST_WEIGHT * relative.sum():
            raise self.text.error(
                lines[weights.argmin()],
                f"a weight in {key} must be at least {SMALLEST_WEIGHT:g} of the sum of its cone's weights",
            )
        return weights

    def cones(self, key: str, weights: dict[str, list[Floats]]) -> Table:
        """The weights of each power cone are appended to `weights[key]`."""
        total, count = self.whole(head := self.line(key, 2), key)
        self._require_lines(count, head, key)
        require_declared(count, self.text.length, self.text.where(head.number), "cones", CONE_WEIGHT)
        lines = [self.line(key, 2) for _ in range(count)]
        cones = np.array([self._cone(line, key, weights) for line in lines], np.int64).reshape(-1, 2).T
        if cones[1].sum() != total:
            raise self.text.error(
                head.number, f"{key} declares {total:,} entries, but its cones have {cones[1].sum():,}"
            )
        return Table(cones, np.zeros(0), np.array([line.number for line in lines], np.int64))

    def _cone(self, line: Line, key: str, weights: dict[str, list[Floats]]) -> tuple[int, int]:
        name, word = line.words
        size = (
            int(word)
            if word.isascii() and word.isdecimal() and len(word) < 12
            else self.whole(line._replace(words=[word]), key)[0]
        )
        if match := WEIGHTED_CONE.fullmatch(name):
            section = f"{match[2]}CONES"
            weights[key].append(self._entry(line, section, weights[section], int(match[1]), size))
            return WEIGHT_SECTIONS[section], size
        if (kind := CONES.get(name)) is None:
            raise self.text.error(
                line.number,
                f"the cone {shown(name)} is not supported; these are: {' '.join(CONES)} @k:POW @k:POW*",
            )
        if not _is_size(kind, size):
            raise self.text.error(line.number, f"a cone {name} cannot have the size {size}")
        if kind in POWER_KINDS:  # The size is not checked against the limits yet, so this takes no memory.
            weights[key].append(np.broadcast_to(1.0, size - 1))
        return kind, size

    def _entry(self, line: Line, section: str, entries: list[Floats], index: int, size: int) -> Floats:
        """The weights that a cone of this size refers to."""
        name = line.words[0]
        if index >= len(entries):
            raise self.text.error(
                line.number,
                f"{name} needs entry {index} of {section}, but {len(entries):,} are declared before this "
                "line, and they count from 0",
            )
        if size < (count := len(entries[index])):
            raise self.text.error(
                line.number, f"a cone {name} has {count:,} weights, so it cannot have the size {size}"
            )
        return entries[index]


def _is_size(kind: Kind, size: int) -> bool:
    if kind == Kind.SYMMETRIC:  # The size must be n(n + 1)/2 for some order n.
        return size > 0 and math.isqrt(8 * size + 1) ** 2 == 8 * size + 1
    if kind in (Kind.EXPONENTIAL, Kind.DUAL_EXPONENTIAL):
        return size == 3
    return size >= (2 if kind in (Kind.ROTATED, *POWER_KINDS) else 1)


def _parsed(lines: list[str], fields: int) -> Floats | None:
    # NumPy takes the number of columns from the first line, and splits any line whole before it objects.
    if lines and (len(lines[0].split(maxsplit=fields)) != fields or max(map(len, lines)) > LONG_LINE):
        return None
    try:
        numbers = np.loadtxt(lines, comments=None, ndmin=2) if lines else np.zeros((0, fields))
    except ValueError:
        return None
    return numbers if numbers.shape[1] == fields and np.isfinite(numbers).all() else None


def _is_whole(numbers: Floats) -> np.ndarray:
    return (numbers == np.rint(numbers)) & (numbers >= 0) & (numbers <= LARGEST)

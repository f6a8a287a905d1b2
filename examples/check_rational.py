"""Checks a solution of fractions against an SDPA file, with nothing but Python's `fractions`.

sparsesdp solve problem.dat-s --rational solution.txt
python check_rational.py problem.dat-s solution.txt
"""

import sys
from fractions import Fraction


def lines_of(path):
    with open(path, encoding="utf-8") as file:
        lines = [line.translate(str.maketrans(",(){}", "     ")).split() for line in file]
    return [words for words in lines if words and words[0][0] not in '"*']


def is_semidefinite(entries):
    """Gaussian elimination on the upper triangle, given by (block, i, j)."""
    rows = {}
    for (block, i, j), value in entries.items():
        rows.setdefault((block, i), {})[j] = value
        rows.setdefault((block, j), {})
    for block, i in sorted(rows):
        pivot = rows[block, i].pop(i, 0)
        beside = {j: value for j, value in rows[block, i].items() if value}
        if pivot < 0 or (pivot == 0 and beside):
            return False
        for j, value in beside.items():
            row = rows[block, j]
            ratio = value / pivot
            row.update({k: row.get(k, 0) - ratio * other for k, other in beside.items() if k >= j})
    return True


def entries_of(lines):
    for matrix, block, i, j, value in lines:
        yield int(matrix), (int(block), *sorted((int(i), int(j)))), Fraction(value)


def bounds(problem_path, solution_path):
    """⟨C,Y⟩ if Y is feasible, and bᵀx if x is. Otherwise None."""
    problem = lines_of(problem_path)
    solution = lines_of(solution_path)
    b = [Fraction(word) for word in problem[3][: int(problem[0][0])]]
    x = [Fraction(word) for word in solution[0]]
    Y = {place: value for matrix, place, value in entries_of(solution[1:]) if matrix == 2}
    B = {}
    traces = [0] * (1 + len(b))
    for matrix, place, value in entries_of(problem[4:]):
        B[place] = B.get(place, 0) + value * (x[matrix - 1] if matrix else -1)
        traces[matrix] += value * Y.get(place, 0) * (1 if place[1] == place[2] else 2)
    lower = traces[0] if traces[1:] == b and is_semidefinite(Y) else None
    upper = sum(cost * value for cost, value in zip(b, x, strict=True)) if is_semidefinite(B) else None
    return lower, upper


if __name__ == "__main__":
    lower, upper = bounds(*sys.argv[1:])
    print("Y is not feasible" if lower is None else f"optimum >= {lower}")
    print("x is not feasible" if upper is None else f"optimum <= {upper}")
    sys.exit(None in (lower, upper))

import io
import shutil
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest

from sparsesdp import InputError, Problem, Status, families, write_sdpa, write_solution
from sparsesdp.formats.solution import read_solution
from sparsesdp.model.cliques import CliqueMatrix

PROBLEM = Problem([np.array([[0, -1], [-1, 0]]), np.array([2])], [[np.eye(2), np.array([1])]], [1])
Y = CliqueMatrix(3, np.array([2, 1]), np.arange(3), np.array([0.1, 1 / 3, 1 / 3, 2.0, 1e-300]))


def written(path, status=Status.OPTIMAL, partial=False):
    result = SimpleNamespace(
        digits=None,
        problem=PROBLEM,
        status=status,
        x=np.array([2.5]),
        Y_cliques=Y,
        Y_is_partial=partial,
        chain=None,
    )
    write_solution(result, path)
    return path.read_text().splitlines()


@pytest.mark.parametrize(
    ("status", "B"),
    [
        (Status.OPTIMAL, ["1 1 1 1 2.5", "1 1 1 2 1.0", "1 1 2 2 2.5", "1 2 1 1 0.5"]),
        (Status.UNBOUNDED, ["1 1 1 1 2.5", "1 1 2 2 2.5", "1 2 1 1 2.5"]),
        (Status.INFEASIBLE, []),
    ],
)
def test_layout(tmp_path, status, B):
    y_lines = ["2 1 1 1 0.1", f"2 1 1 2 {1 / 3}", "2 1 2 2 2.0", "2 2 1 1 1e-300"]
    assert written(tmp_path / "out", status) == ["2.5 ", *B, *y_lines]


@pytest.mark.parametrize("partial", [False, True])
def test_reads_back_exactly(tmp_path, partial):
    lines = written(tmp_path / "out", partial=partial)
    solution = read_solution(tmp_path / "out", PROBLEM.lmi)
    assert solution.partial == lines[-1].startswith("# ") == partial
    assert solution.x.tolist() == [2.5]
    assert (solution.row.tolist(), solution.col.tolist()) == ([0, 0, 1, 2], [0, 1, 1, 2])
    assert solution.value.tolist() == [0.1, 1 / 3, 2.0, 1e-300]


def test_without_variables_the_first_line_is_blank():
    solution = read_solution(io.StringIO("\n2 1 2 1 4\n"), Problem(np.eye(2), [], []).lmi)
    assert (len(solution.x), *solution.row, *solution.col, *solution.value) == (0, 0, 1, 4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("1 2\n", "line 1: x has 2 values, but the problem has m = 1"),
        ("nan\n", "line 1: 'nan' in x"),
        ("1\n0 1 1 1 1\n", "line 2: matrix number 0 is not between 1 and 2"),
        ("1\n2 2 1 2 1\n", "line 2: .* outside block 2"),
        ("1\n2 1 1 1 1\n2 1 1 1 3\n", "line 3: .* line 2"),
        ("1\n2 1 1", "line 2: .* cut short"),
    ],
)
def test_bad_files(content, message):
    with pytest.raises(InputError, match=message):
        read_solution(io.StringIO(content), PROBLEM.lmi)


@pytest.mark.skipif(not shutil.which("csdp"), reason="csdp is not installed")
def test_csdp_reads_our_problem_and_we_read_its_solution(tmp_path):
    problem = families.cube(3)
    write_sdpa(problem, tmp_path / "problem")
    subprocess.run(["csdp", "problem", "solution"], cwd=tmp_path, check=True)
    solution = read_solution(tmp_path / "solution", problem.lmi)
    assert problem.b @ solution.x == pytest.approx(-6)
    assert solution.value[solution.row == solution.col].sum() == pytest.approx(6)

"""Files keep their digits: problems in `Problem.exact`, and solutions in both directions."""

import gzip
import io
import pickle
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from sparsesdp import InputError, InputWarning, Problem, read_problem, solve, write_sdpa, write_solution
from sparsesdp.checks.solution_files import has_more_digits, read_exact_pair, read_pair
from sparsesdp.conic.standard import Cones, StandardForm
from sparsesdp.formats.exact_solution import write_exact_pair
from sparsesdp.formats.exact_text import is_short
from sparsesdp.formats.solution import PARTIAL_NOTE
from sparsesdp.model.exact import Digits, ExactPair

LONG = "0.1234567890123456789012345678901"
STORED = Path(__file__).parents[1] / "stored"
SMALL = "2\n1\n2\n1 1\n0 1 1 2 -0.1\n1 1 1 1 1\n2 1 2 2 1\n"


def read(text, **options):
    return read_problem(io.StringIO(text), **options)


def table(*columns):
    return {tuple(map(int, line[:-1])): line[-1] for line in zip(*columns, strict=True)}


def entries(problem):
    """They must also agree with the floats."""
    exact = pickle.loads(pickle.dumps(problem)).exact
    found = table(exact.matrix, exact.row, exact.col, exact.value)
    floats = table(*problem.shown.lmi.entries())
    assert list(found) == sorted(found)
    assert all(type(value) is F for value in (*exact.value, *exact.b, exact.constant))
    for place in found.keys() | floats.keys():
        assert float(found.get(place, 0)) == pytest.approx(floats.get(place, 0), abs=1e-14)
    assert exact.b.astype(float) == pytest.approx(problem.b, abs=1e-14)
    assert float(exact.constant) == problem.constant
    return found


@pytest.mark.parametrize(
    "body",
    [
        f"0 1 2 1 {LONG} * a remark\n1,1,1,1,1.1D-1\n1 1 2 2 1e-400\n0 1 1 1 0e99999999999999999999\n",
        f"{{{{0, {LONG}}}, {{{LONG}, 0}}}}\n{{{{1.1d-1, 0}}, {{0, 1e-400}}}}\n",
    ],
)
def test_sdpa_decimals(body):
    problem = read_problem(io.BytesIO(gzip.compress(f"1\n1\n2\n\u22123D-1 = b\n{body}".encode())))
    assert entries(problem) == {(0, 0, 1): F(LONG), (1, 0, 0): F(11, 100), (1, 1, 1): F(1, 10**400)}
    assert list(problem.exact.b) == [F(-3, 10)]


def test_short_decimals_keep_no_text():
    problem = read(SMALL)
    assert not vars(problem.written)
    assert entries(problem)[0, 0, 1] == F(-1, 10)
    assert all(map(is_short, ["", "1", "123456789012345 1e-99 -123"]))
    assert not any(map(is_short, ["9007199254740993", "1e-320", " " * (2**18 - 5) + LONG[:17]]))


def test_mirrors_count_once_and_duplicates_add_up():
    with pytest.warns(InputWarning, match="mirrors"):
        problem = read(SMALL + "0 1 2 1 -0.1\n1 1 1 1 0.1\n1 1 1 1 0.2\n", sum_duplicates=True)
    assert entries(problem) == {(0, 0, 1): F(-1, 10), (1, 0, 0): F(13, 10), (2, 1, 1): 1}


@pytest.mark.parametrize("word", ["1e-999999999", "1e-99999999999999999999999"])
def test_absurd_exponents(word, tmp_path):
    problem = read(SMALL + f"0 1 1 1 {word}\n")
    with pytest.raises(InputError, match="cannot be held exactly"):
        _ = problem.exact
    with pytest.warns(InputWarning, match="written as floats"):
        write_sdpa(problem, tmp_path / "p")


def test_writing_keeps_decimals(tmp_path):
    path = tmp_path / "p"
    problem = read(SMALL.replace("0.1", LONG))
    write_sdpa(problem, path)
    assert entries(read_problem(path)) == entries(problem)
    write_sdpa(Problem([[F(1, 3)]], [[[1]]], [Decimal(LONG)]), path)
    assert path.read_text() == f"1\n1\n1\n{LONG}\n0 1 1 1 0.{'3' * 70}\n1 1 1 1 1.0\n"


def test_cbf_decimals(tmp_path):
    problem = read(
        "VER\n3\nOBJSENSE\nMAX\nVAR\n1 1\nF 1\nCON\n5 3\nL- 1\nQR 3\nL= 1\nPSDCON\n1\n2\n"
        f"OBJACOORD\n1\n0 {LONG}\n"
        "OBJBCOORD\n0.7\nACOORD\n4\n0 0 0.1\n1 0 0.2\n2 0 0.3\n4 0 0.9\nBCOORD\n1\n3 0.4 # u\n"
        f"HCOORD\n1\n0 0 1 0 {LONG}\n"
    )
    found = entries(problem)
    assert found.pop((1, 1, 1)) * found.pop((1, 2, 2)) == 2 * F("0.2") * F("0.3")
    pair = {(1, 5, 5): F("0.9"), (1, 6, 6): F("-0.9")}
    assert found == {(1, 0, 0): F("-0.1"), (0, 1, 2): F("-0.4"), (1, 3, 4): F(LONG)} | pair
    assert (list(problem.exact.b), problem.exact.constant) == ([-F(LONG)], F("-0.7"))
    assert problem.exact.radius is None
    write_sdpa(problem, tmp_path / "p")
    assert entries(read_problem(tmp_path / "p"))[0, 7, 7] == F("-0.7")


@pytest.mark.parametrize(
    "body",
    [
        "VAR\n1 1\nF 1\nCON\n3 1\nSVECPSD 3\nACOORD\n1\n1 0 0.1\n",
        "VAR\n3 1\nSVECPSD 3\nCON\n1 1\nL= 1\nOBJACOORD\n1\n1 0.3\nACOORD\n1\n0 1 0.1\n",
    ],
)
def test_svec_has_a_tiny_radius(body):
    problem = read(f"VER\n4\nOBJSENSE\nMIN\n{body}")
    entries(problem)
    value = abs(problem.exact.value[-1])
    radius = F(problem.exact.radius[-1])
    assert radius < 1e-70
    assert (value - radius) ** 2 < F(1, 200) < (value + radius) ** 2


def test_sedumi_doubles():
    rng = np.random.default_rng(0)
    At = rng.normal(size=(17, 2)).astype(complex)
    At[13:] += 1j * rng.normal(size=(4, 2))
    K = {"f": 1, "l": 2, "q": 3, "r": 3, "s": [2, 2], "scomplex": 2}
    savemat(file := io.BytesIO(), {"At": At, "b": [0.1, 0.2], "c": rng.normal(size=17), "K": K})
    problem = read_problem(io.BytesIO(file.getvalue()))
    assert entries(problem)[1, 7, 8] == -(F(At[10, 0].real) + F(At[11, 0].real)) / 2
    assert problem.exact.radius is None


@pytest.mark.parametrize("name", ["cones.cbf", "sedumi.mat", "faces.dat-s"])
def test_stored_problems_and_solutions(name):
    problem = read_problem(STORED / name)
    entries(problem)
    for suffix in ("txt", "mat"):
        path = STORED / f"{Path(name).stem}-solution.{suffix}"
        assert np.array_equal(read_exact_pair(problem, path).x.astype(float), read_pair(problem, path)[0])
        assert not has_more_digits(name, path.read_bytes())


def test_a_model_has_a_radius_only_where_it_was_scaled():
    cones = Cones(
        equalities=0,
        nonnegative=0,
        second_order=np.array([3, 3]),
        rotated=np.array([False, True]),
        semidefinite=np.array([2]),
    )
    G = np.array([0.1, 0.1, 0, 0, 0, 0.7 * 2**0.5, 0.3, 0.9 * 2**0.5, 0])[:, None]
    h = np.array([1, -0.3, 0, 0, 0, 0, 0, 0, 0])
    problem = StandardForm(np.ones(1), sparse.csr_array(G), h, cones, 0.0).problem()
    found = entries(problem)
    radius = dict(zip(found, map(F, problem.exact.radius), strict=True))
    assert {found[0, 0, 0], found[0, 1, 1]} == {-1 - F(0.3), -1 + F(0.3)}
    assert [place for place in found if radius[place]] == [(1, 2, 3), (1, 4, 5)]
    assert abs(found[1, 4, 5] - F(0.9)) <= radius[1, 4, 5] < 1e-15


def test_fractions_in_solutions(tmp_path):
    problem = read(SMALL)
    x = np.array([F(1, 3), F(10**5000 + 1, 10**5000)], object)
    pair = ExactPair(x, np.array([0, 0]), np.array([0, 1]), np.array([F(2), F(-1, 7)], object))
    write_exact_pair(problem, pair, path := tmp_path / "s")
    assert "1 1 1 2 1/10\n" in path.read_text()
    assert all(map(np.array_equal, read_exact_pair(problem, path), pair, strict=True))
    assert list(read_pair(problem, path)[0]) == [1 / 3, 1]
    assert has_more_digits("s", path.read_bytes())
    with pytest.raises(InputError, match="line 2: '1/0'"):
        read_exact_pair(problem, io.StringIO("1 1\n2 1 1 1 1/0\n"))


def test_a_partial_y_is_completed():
    problem = Problem(np.eye(3), [np.eye(3)], [1])
    lines = "".join(f"2 1 {i} {j} {1 if i == j else 0.5}\n" for i, j in ("11", "12", "22", "23", "33"))
    pair = read_exact_pair(problem, io.StringIO(f"1\n{lines}{PARTIAL_NOTE}\n"))
    assert float(table(*pair[1:])[0, 2]) == pytest.approx(0.25)


def test_a_float_printed_at_length_has_no_more_digits():
    assert not has_more_digits("s", f"{0.1:.18e} {0.1:.40e} {1e-4 / 3} # {LONG} 1/3\n".encode())
    assert has_more_digits("s", f"1 -{LONG}D-3\n".encode())


@pytest.mark.parametrize("name", ["s.txt", "s.mat"])
def test_wide_results_keep_every_digit(name, tmp_path):
    problem = read(SMALL)
    numbers = np.array([Decimal(LONG), Decimal("1e-40")], object)
    pair = ExactPair(numbers, np.array([0, 1]), np.array([1, 1]), numbers)
    digits = Digits(pair, problem.shown.sizes, Decimal(0), Decimal(0))
    write_solution(replace(solve(problem), x=numbers.astype(float), digits=digits), path := tmp_path / name)
    assert all(map(np.array_equal, read_exact_pair(problem, path), pair, strict=True))
    assert has_more_digits(name, path.read_bytes())
    assert f"1 1 1 1 {LONG}\n1 1 1 2 0.1\n".encode() in path.read_bytes()

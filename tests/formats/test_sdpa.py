"""Each kind of odd or broken file, as a change to one small problem."""

import io

import numpy as np
import pytest

from sparsesdp import InputError, InputWarning, Problem, TooLargeError, read_sdpa
from sparsesdp.formats import text
from sparsesdp.runtime import limits

pytestmark = pytest.mark.filterwarnings("error")

LINES = ["2", "2", "2 -2", "3 0.5", "0 1 1 2 -4", "0 2 2 2 1.5", "1 1 1 1 1", "1 2 2 2 1", "2 1 2 2 7"]
EXPECTED = Problem(
    [np.array([[0, -4], [-4, 0]]), np.array([0, 1.5])],
    [[np.diag([1, 0]), np.array([0, 1])], [np.diag([0, 7]), None]],
    [3, 0.5],
)
DENSE = """2 = mDIM
2 = nBLOCK
(2, -2) = bLOCKsTRUCT
{3, 0.5}
{ { {0, -4},
    {-4, 0} }  {0, 1.5} }
{ { {1, 0}, {0, 0} }  {0, 1} }
{ { {0, 0}, {0, 7} }  {0, 0} }
"""


def changed(lines):
    """The file with some lines, counted from 1, replaced or added."""
    return "\n".join((dict(enumerate(LINES, 1)) | lines).values()) + "\n"


def read(content, **options):
    return read_sdpa(io.StringIO(content), **options)


def is_expected(problem):
    return problem.lmi.digest == EXPECTED.lmi.digest


@pytest.fixture(autouse=True, params=["as a small file", "as a large file"])
def route(request, monkeypatch):
    if request.param == "as a large file":
        monkeypatch.setattr(text, "CHUNK_CHARACTERS", 12)
        monkeypatch.setattr(text.Text, "repays_scanner", True)


SAME = {
    "sizes with letters": changed({3: "2S 2L"}),
    "signed sizes with letters": changed({3: "(+2s, -2l) = bLOCKsTRUCT"}),
    "plain": changed({}),
    "title with digits": changed({1: '"5 by 5\n* 3 more\n# and 1\n2'}),
    "labels": changed({1: "2=m 9", 2: "2 blocks", 3: "(2, -2) = 2 sizes", 4: "{+3, +.5,} costs"}),
    "glued label": changed({1: "2mDIM"}),
    "separators": changed({5: "0,1,1,2,-4", 6: "0; 2; 2; 2; 1.5", 7: "\t1\t1\t1\t1\t1 "}),
    "comments inside": changed({5: "0 1 1 2 -4 * 1 of 2\n\n*1 1 1 1 5\n*******\n**** A 1 ****"}),
    "unsorted, with a zero and no final newline": "\n".join([*LINES[:4], "2 2 1 1 0", *LINES[:3:-1]]),
    "lower triangle": changed({5: "0 1 2 1 -4"}),
    "fortran exponents": changed({4: "0.3D1 5.d-1", 6: "0 2 2 2 0.15D+01"}),
    "indices as floats": changed({1: "2.0", 9: "2.000e+00 1.0 2. 2 7"}),
    "wrapped header": changed({3: "2\n-2", 4: "3\n\n0.5"}),
    "dense": DENSE,
    "dense without braces": DENSE.replace("{", "").replace("}", ""),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_like_the_clean_file(content):
    assert is_expected(read(content))


WARNED = {
    "both triangles": ({10: "0 1 2 1 -4"}, "line 10: mirrors line 5"),
    "long objective": ({4: "3 0.5 0 9"}, "line 4: the objective ends after 2"),
    "integer section": ({10: "*INTEGER\n*1"}, r"line 10: the \*INTEGER section .* relaxation"),
    "its other spelling": ({10: "*INTEGERS*\n*1"}, r"line 10: the \*INTEGER section"),
    "rank-one section": ({10: "*RANK1\n*1"}, r"line 10: the \*RANK1 section"),
}


@pytest.mark.parametrize(("lines", "message"), WARNED.values(), ids=WARNED)
def test_reads_with_a_warning(lines, message):
    with pytest.warns(InputWarning, match=message) as caught:
        assert is_expected(read(changed(lines)))
    assert [warning.filename for warning in caught] == [__file__]


def test_an_objective_that_may_have_taken_in_an_entry_is_doubted():
    with pytest.warns(InputWarning, match="line 5: read as the end of the objective"):
        read(changed({1: "7"}))


REFUSED = {
    "empty": ("", "empty"),
    "only comments": ('"nothing\n\n', "empty"),
    "bare title": ("My problem\n" + changed({}), "line 1: expected the number of variables"),
    "fractional m": (changed({1: "2.5"}), "line 1: the number of variables must be a whole number"),
    "no blocks": (changed({2: "0"}), "line 2: the number of blocks must be"),
    "empty block": (changed({3: "2 0"}), "line 3: a block size"),
    "header cut short": ("2\n2\n2 -2\n3", "line 4: the file ends before the end of the objective"),
    "short objective": (changed({4: "3"}), "line 4: the objective needs 2 numbers, but only 1"),
    "word in objective": (changed({4: "3 inf"}), "line 4: 'inf' in the objective is not a finite number"),
    "decimal comma in objective": (changed({4: "3 0,5"}), "line 4: .* decimal comma"),
    "cut short": (changed({9: "2 1 2"}), "line 9: .* has 3; the file seems cut short"),
    "index": (changed({8: "1 2 3 3 1"}), r"line 8: \(3, 3\) is outside block 2"),
    "counts from zero": (changed({5: "0 1 0 1 -4"}), "line 5: .* indices count from 1"),
    "fractional index": (changed({7: "1 1 1.5 1 1"}), "line 7: '1.5' cannot be an index"),
    "huge index": (changed({7: f"1 1 {10**30} 1 1"}), "line 7: .* cannot be an index"),
    "block": (changed({7: "\n* note\n1 3 1 1 1"}), "line 9: there is no block 3"),
    "matrix": (changed({9: "3 1 2 2 7"}), "line 9: matrix number 3 is not between 0 and 2"),
    "indicator": (changed({9: "-2 2 1 1 7"}), "line 9: .* indicator constraint"),
    "overflowed value": (changed({6: "0 2 2 2 ******"}), "line 6: .* overflowed"),
    "overflowed matrix number": (changed({6: "**** 2 2 2 1.5"}), r"line 6: '\*\*\*\*'"),
    "mathematica exponent": (changed({6: "0 2 2 2 1.5*^-3"}), "line 6: .* not a finite number"),
    "windows infinity": (changed({6: "0 2 2 2 1.#INF"}), "line 6: .* not a finite number"),
    "nan": (changed({6: "0 2 2 2 nan"}), "line 6: .* not finite"),
    "too large a value": (changed({6: "0 2 2 2 1e999"}), "line 6: .* not finite"),
    "decimal comma": (changed({6: "0 2 2 2 1,5"}), "line 6: .* decimal comma"),
    "off the diagonal": (changed({10: "2 2 1 2 1"}), "line 10: .* block 2 is diagonal"),
    "repeat": (changed({10: "1 1 1 1 1"}), "line 10: .* line 7; .*--sum-duplicates.*sum_duplicates=True"),
    "unequal mirror": (changed({10: "0 1 2 1 4"}), "line 10: .* line 5"),
    "dense and short": (DENSE.replace("{0, 7}", "{0}"), "line 8: .* need 18 numbers, but the file has 17"),
    "dense with a word": (DENSE.replace("1.5", "x"), "line 6: 'x' in a matrix"),
    "dense and asymmetric": (DENSE.replace("{-4,", "{4,"), "line 5: block 1 of matrix 0 is not symmetric"),
}


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_refuses_with_line_and_cause(content, message):
    with pytest.raises(InputError, match=f"^the stream.*{message}") as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_repeats_are_summed_on_request():
    lines = {5: "0 1 1 2 -1", 9: "2 1 2 2 3", 10: "2 1 2 2 4", 11: "0 1 2 1 -3"}
    assert is_expected(read(changed(lines), sum_duplicates=True))


def test_summing_does_not_double_a_matrix_written_in_full():
    with pytest.warns(InputWarning, match="mirrors"):
        assert is_expected(read(changed({10: "0 1 2 1 -4"}), sum_duplicates=True))


def test_a_sum_that_overflows_is_refused():
    with pytest.raises(InputError, match=r"line 10: the sum .* not finite"):
        read(changed({9: "2 1 2 2 1e308", 10: "2 1 2 2 1e308"}), sum_duplicates=True)


def test_no_variables_and_no_entries():
    assert read("0\n1\n-3\n\n0 1 2 2 -1\n").C[0].diagonal().tolist() == [0, -1, 0]
    assert read("1\n1\n4\n2").A(0)[0].nnz == 0


def test_dense_rows_of_five_are_no_entries():
    rows = "\n".join(
        " ".join(map(str, row)) for row in np.vstack([np.ones((5, 5), int), np.eye(5, dtype=int)])
    )
    assert read(f"1\n1\n5\n1\n{rows}").lmi.digest == Problem(np.ones((5, 5)), [np.eye(5)], [1]).lmi.digest


def test_a_dense_file_of_zeros():
    assert read("1\n1\n1\n2\n{0}\n{0}").lmi.digest == Problem([[0]], [None], [2]).lmi.digest


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({1: "1e12"}, "line 1: .* limit"),
        ({3: "2 -700000000000"}, "line 3: .* limit"),
        ({3: "1e308 1e308"}, "line 3: .* limit"),
        ({3: "2 3000000"}, "line 3: .* a file this short"),
    ],
)
def test_huge_sizes_are_refused(lines, message):
    with pytest.raises(TooLargeError, match=message):
        read(changed(lines))


def test_what_does_not_fit_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 50_000_000)
    with pytest.raises(TooLargeError, match=r"line 3: .* 100 MB of memory, and 50 MB are available"):
        read(changed({3: "2 1000000"}))

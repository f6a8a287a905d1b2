import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparsesdp import InputError, Problem, families, read_sdpa, write_sdpa
from sparsesdp.formats import writing

FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@st.composite
def problems(draw):
    sizes = draw(st.lists(st.integers(-5, 5).filter(bool), min_size=1, max_size=4))
    b = draw(st.lists(FLOATS, max_size=6))
    positions = [
        (matrix, block, i, j)
        for matrix in range(len(b) + 1)
        for block, size in enumerate(sizes)
        for i in range(abs(size))
        for j in (range(i, size) if size > 0 else [i])
    ]
    entries = draw(st.dictionaries(st.sampled_from(positions), FLOATS, max_size=20))
    return Problem.from_entries(sizes, b, *np.reshape(list(entries), (-1, 4)).T, list(entries.values()))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round-trip")


@pytest.mark.filterwarnings("error")
@given(problems(), st.sampled_from([1, 2, writing.LONG_RUN]), st.sampled_from([3, writing.BATCH]))
def test_write_then_read_is_the_identity(folder, problem, long_run, batch):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writing, "LONG_RUN", long_run)
        patch.setattr(writing, "BATCH", batch)
        write_sdpa(problem, folder / "problem")
    assert read_sdpa(folder / "problem").lmi.digest == problem.lmi.digest


@pytest.mark.parametrize(("suffix", "magic"), [("gz", b"\x1f\x8b"), ("bz2", b"BZh"), ("xz", b"\xfd7z")])
def test_the_suffix_chooses_the_compression(folder, suffix, magic):
    path, problem = folder / f"theta.dat-s.{suffix}", families.theta(110, 9)
    write_sdpa(problem, path)
    assert path.read_bytes().startswith(magic)
    assert read_sdpa(path).lmi.digest == problem.lmi.digest


def test_equalities_are_written_as_a_block(folder):
    write_sdpa(Problem([[0]], [[[1]]], [1], E=[[2]], f=[3]), folder / "equality")
    assert read_sdpa(folder / "equality").C[1].diagonal().tolist() == [3, -3]


SEEDS = [
    b'"title\n2 = m\n2\n(2, -2)\n{3, .5}\n0 1 1 2 -4\n0 2 2 2 1.5D0\n1 1 1 1 1 * a\n2 1 2 2 7\n*INTEGER\n*1',
    b"1\n2\n2 -1\n{3}\n{ {0, -4}, {-4, 0} } {1}\n{ {1, 0}, {0, 1e-3} } {2}\n",
]
PIECES = st.sampled_from(
    [b"", b"\n", b" ", b"-", b"0", b"1", b"e9", b"9" * 20, b"nan", b",", b"*", b"=", b"{"]
)
EDITS = st.tuples(st.integers(0, 110), st.integers(0, 4), PIECES | st.binary(max_size=3))


@pytest.mark.filterwarnings("ignore::sparsesdp.InputWarning", "error::RuntimeWarning")
@settings(max_examples=500)
@given(st.sampled_from(SEEDS), st.lists(EDITS, min_size=1, max_size=4), st.booleans())
def test_a_mutated_file_gives_a_problem_or_a_clean_error(data, edits, summing):
    for start, length, piece in edits:
        data = data[:start] + piece + data[start + length :]
    try:
        lmi = read_sdpa(io.BytesIO(data), sum_duplicates=summing).lmi
    except InputError as error:
        assert str(error).startswith("the stream")
        assert len(str(error).splitlines()) == 1
    else:
        assert np.isfinite([*lmi.b, *lmi.c, *lmi.A.data]).all()

from pathlib import Path

import pytest

from sparsesdp import families, read_sdpa, write_sdpa


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("cube --m 4 --a 0.5", families.cube(4, 0.5)),
        ("cube --m 4 --a -2 --c-sign 1", families.cube(4, -2, c_sign=1)),
        ("cube --m 4 --c-sign -1 --shuffle 0", families.shuffled(families.cube(4), seed=0)),
        ("bisection --n 6 --edges 7 --seed 3", families.bisection(6, 7, seed=3)),
        ("max-cut --n 6 --edges 7 --seed 3", families.max_cut(6, 7, seed=3)),
        ("theta --n 6 --edges 7 --seed 4", families.theta(6, 7, seed=4)),
    ],
)
def test_prints_the_family(cli, line, problem):
    write_sdpa(problem, "expected")
    assert cli(f"generate {line}").out == Path("expected").read_text()


def test_writes_a_compressed_file(cli):
    assert cli("generate cube --m 5 -o c.gz").out == ""
    assert Path("c.gz").read_bytes().startswith(b"\x1f\x8b")
    assert read_sdpa("c.gz").n == 10


def test_an_impossible_graph_writes_nothing(cli):
    run = cli("generate theta --n 3 --edges 4 --out t")
    assert (run.code, Path("t").exists()) == (2, False)
    assert "at most 3" in run.err

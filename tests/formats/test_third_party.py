"""The reader against files that other tools wrote, and against an independent reader."""

import csv
import runpy

import numpy as np
import pytest

from sparsesdp import InputError, Problem, read_sdpa, solve

pytestmark = pytest.mark.filterwarnings("ignore::sparsesdp.InputWarning")

QUICK_BYTES = 50_000  # the independent reader is slow


def test_odd_and_broken_files_behave_as_listed(shared):
    with open(shared / "inputs/expected.tsv") as table:
        rows = list(csv.reader(table, delimiter="\t"))[1:]
    assert rows
    for name, status, named, *_ in rows:
        if status == "error":
            with pytest.raises(InputError, match=f"{name}.*{named}"):
                read_sdpa(shared / "inputs" / name)
        else:
            result = solve(read_sdpa(shared / "inputs" / name))
            assert result.status == status, name
            assert not named or result.objective == pytest.approx(float(named), rel=1e-5, abs=1e-12), name


@pytest.mark.parametrize("folder", ["field", "sdplib"])
def test_agrees_with_the_independent_reader(shared, folder):
    read_independently = runpy.run_path(shared / "check_solution.py")["read_problem"]
    paths = [path for path in (shared / folder).iterdir() if path.suffix != ".tsv"]
    assert paths
    for path in (path for path in paths if path.stat().st_size <= QUICK_BYTES):
        theirs = read_independently(path)
        columns = (theirs.entries - np.array([0, 1, 1, 1, 0])).T
        assert read_sdpa(path).lmi.digest == Problem.from_entries(theirs.sizes, theirs.b, *columns).lmi.digest


# As their sources state them. The source of exE states none that holds, and sdp_cardls is relaxed: both of
# those are Clarabel's.
OPTIMA = {"arch0.mat": -0.566517, "quantum.mat": -0.75395345, "copo14.mat.gz": 0, "nb_L1free.mat": -13.0123}
OPTIMA |= {"exA.cbf": 0.70571, "exB.cbf": 5, "exC.cbf": 5.098445, "exD.cbf": 0, "exE.cbf": -4.80837}
OPTIMA |= {"example_cbf_mix.cbf": 4, "sdp_cardls.cbf": 15.538077}


@pytest.mark.parametrize(("name", "optimum"), OPTIMA.items())
def test_sedumi_and_cbf_files_give_their_optima(shared, name, optimum):
    result = solve(read_sdpa(shared / "formats" / name))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-5, abs=1e-7))

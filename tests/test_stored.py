"""What users stored with a release opens in this one."""

import json
import shutil
from pathlib import Path

import pytest

from sparsesdp import InputError, read_problem, read_sdpa, solve
from sparsesdp.batch.folder import Folder
from sparsesdp.cli.main import main

STORED = Path(__file__).parent / "stored"
THETA = Path(__file__).resolve().parent.parent / "data" / "theta30.dat-s"
(SOLVE,) = (STORED / "batch-v1" / "solves").iterdir()


CHECKPOINTS = {"v1": 8, "v1-primal-dual": 13, "v2": 8, "v2-primal-dual": 4, "v2-dual": 4}
CHECKPOINTS |= {"v2-low-rank": 3, "v2-admm": 3}
CHECKPOINTS |= {"v3": 8, "v3-primal-dual": 4, "v3-dual": 4, "v3-low-rank": 3, "v3-admm": 3}
CHECKPOINTS |= {"v3-splitting": 3}
METHODS = {"low-rank": "low-rank", "admm": "admm", "splitting": "admm"}


@pytest.mark.parametrize(("name", "steps"), CHECKPOINTS.items())
def test_a_checkpoint_resumes_where_it_stopped(name, steps, tmp_path):
    path = shutil.copy(STORED / f"theta30-{name}.checkpoint", tmp_path)
    result = solve(read_sdpa(THETA), checkpoint=path, method=METHODS.get(name[3:], "auto"))
    assert (result.status, result.resumed_from) == ("optimal", steps)
    assert result.objective == pytest.approx(10.60018)
    assert result.history[steps].phase == result.history[steps - 1].phase
    assert result.iterations < 25 and not any("restarts" in note or "afresh" in note for note in result.notes)


@pytest.mark.parametrize(("method", "steps"), [("primal-dual", 14), ("barrier", 30)])
def test_a_checkpoint_in_wide_arithmetic_resumes_with_its_digits(method, steps, tmp_path):
    path = shutil.copy(STORED / f"theta30-v3-wide-{method}.checkpoint", tmp_path)
    result = solve(read_sdpa(THETA), checkpoint=path, method=method, tol=1e-20)
    assert (result.status, result.resumed_from) == ("optimal", steps)
    assert result.history[steps].eta <= result.history[steps - 1].eta < 1e-11


def test_a_solution_with_more_digits_is_verified():
    assert main(["verify", str(THETA), str(STORED / "theta30-digits.txt.gz"), "--tol", "1e-20"]) == 0


def test_every_field_of_an_info_report_is_still_written(tmp_path):
    assert main(["info", str(THETA), "--json", str(tmp_path / "info.json")]) == 0
    stored, new = (
        json.loads(path.read_text()) for path in (STORED / "theta30-v1-info.json", tmp_path / "info.json")
    )
    assert stored.keys() <= new.keys() and stored["plan"].keys() <= new["plan"].keys()
    assert stored["problem"].items() <= new["problem"].items()


def test_a_solution_is_verified_and_serves_as_a_start():
    assert main(["verify", str(THETA), str(SOLVE / "solution.txt")]) == 0
    assert solve(read_sdpa(THETA), warm_start=SOLVE / "solution.txt").iterations == 0


def test_a_report_is_drawn(tmp_path):
    assert main(["plot", str(STORED / "theta30-v1.json"), "-o", str(tmp_path / "plot.png")]) == 0


def test_a_batch_keeps_what_it_had_finished(tmp_path):
    out = shutil.copytree(STORED / "batch-v1", tmp_path / "out")
    # A row is known by its file's absolute path, which differs from machine to machine.
    place = (out / "solves" / SOLVE.name).rename(Folder(out, None).place_of(THETA))
    row = json.loads((place / "row.json").read_text()) | {"file": str(THETA)}
    (place / "row.json").write_text(json.dumps(row))
    assert main(["batch", str(THETA), "--out", str(out), "--solutions"]) == 0
    assert json.loads((out / "results.jsonl").read_text()) == row
    assert (place / "report.json").read_text() == (SOLVE / "report.json").read_text()


OPTIMA = {"sedumi.mat": 74.28986, "cones.cbf": 3.6498876}


@pytest.mark.parametrize(
    ("problem", "name", "steps"),
    [
        ("sedumi.mat", "sedumi-v2", 4),
        ("sedumi.mat", "sedumi-v2-dual", 4),
        ("cones.cbf", "cones-v2", 5),
        ("cones.cbf", "cones-v3", 5),
    ],
)
def test_a_checkpoint_with_cones_and_equalities_is_taken_up(problem, name, steps, tmp_path):
    path = shutil.copy(STORED / f"{name}.checkpoint", tmp_path)
    result = solve(read_problem(STORED / problem), checkpoint=path)
    assert (result.status, result.resumed_from) == ("optimal", steps)
    assert result.objective == pytest.approx(OPTIMA[problem])


@pytest.mark.parametrize(
    ("problem", "solution"),
    [
        (THETA, "theta30-solution.mat.gz"),
        (THETA.with_name("maxcut60.dat-s"), "maxcut60-factored.txt.gz"),
        (STORED / "sedumi.mat", "sedumi-solution.mat"),
        (STORED / "sedumi.mat", "sedumi-solution.txt"),
        (STORED / "cones.cbf", "cones-solution.mat"),
    ],
    ids=lambda it: Path(it).name,
)
def test_every_kind_of_solution_file_is_verified(problem, solution):
    assert main(["verify", str(problem), str(STORED / solution)]) == 0


@pytest.mark.parametrize("suffix", ["txt", "mat"])
def test_a_certificate_with_a_chain_is_verified(suffix, capfd):
    assert main(["verify", str(STORED / "faces.dat-s"), str(STORED / f"faces-solution.{suffix}")]) == 0
    out = capfd.readouterr().out
    assert "status      infeasible" in out and "a chain of 2 steps" in out


def test_a_solution_with_approximated_exponential_cones_serves_as_a_start():
    result = solve(read_problem(STORED / "cones.cbf"), warm_start=STORED / "cones-solution.txt", tol=1e-6)
    assert (result.status, result.iterations) == ("optimal", 0)


def lovasz_model(n=12):
    """Theta of a cycle, which is n/2 for an even n."""
    cp = pytest.importorskip("cvxpy")
    X = cp.Variable((n, n), PSD=True)
    edges = [X[k, (k + 1) % n] == 0 for k in range(n)]
    return cp.Problem(cp.Maximize(cp.sum(X)), [cp.trace(X) == 1, *edges])


@pytest.mark.parametrize("form", ["x", "y"])
def test_a_checkpoint_of_a_model_is_taken_up_in_its_form(form, tmp_path):
    from sparsesdp.interfaces.cvxpy import SparseSDP

    model = lovasz_model()
    path = shutil.copy(STORED / f"cvxpy-v2-{form}.checkpoint", tmp_path)
    assert model.solve(solver=SparseSDP(), checkpoint=path) == pytest.approx(6.0)
    result = model.solver_stats.extra_stats["result"]
    assert (model.status, result.resumed_from, result.plan.form) == ("optimal", 4, form)
    assert not any("afresh" in note for note in result.notes)


def test_a_checkpoint_of_a_model_is_refused_for_another(tmp_path):
    from sparsesdp.interfaces.cvxpy import SparseSDP

    path = shutil.copy(STORED / "cvxpy-v2-y.checkpoint", tmp_path)
    with pytest.raises(InputError, match="a different problem"):
        lovasz_model(14).solve(solver=SparseSDP(), checkpoint=path)

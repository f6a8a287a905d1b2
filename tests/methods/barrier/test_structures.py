"""The barrier on sparse LMIs with Aᵢ of low rank, where it weighs W's outliers."""

import pytest

from sparsesdp import solve
from sparsesdp.methods.barrier.watchdog import Watchdog
from sparsesdp.methods.primal_dual import state
from sparsesdp.newton.base import Stalled
from tests.structures import connectivity, truss

PROBLEMS = {
    "one load": lambda: truss((12, 6)),
    "three loads": lambda: truss((8, 5), loads=3),
    "vibration": lambda: truss((10, 5), frequency=1.0),
    "space": lambda: truss((5, 3, 3)),
    "connectivity": lambda: connectivity(9),
}


@pytest.mark.parametrize("newton", ["direct", "cg"])
@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.long
def test_it_reaches_the_optimum_without_creeping(name, newton):
    problem = PROBLEMS[name]()
    result = solve(problem, method="barrier", newton=newton, chordal="off")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        solve(problem, method="primal-dual").objective, rel=1e-6, abs=2e-7
    )
    first_bound = next(it.number for it in result.history if it.bound is not None)
    assert result.iterations - first_bound < 36
    assert newton == "direct" or result.counts["krylov_iterations"] < 50 * result.iterations


@pytest.mark.parametrize("step", ["majorant", "two-log-minorant", "armijo"])
def test_the_papers_rules_keep_the_plain_barrier(step):
    result = solve(truss((7, 4)), step=step, max_iterations=30, chordal="off")
    assert "outliers" not in result.timings
    assert "outliers" in solve(truss((7, 4)), method="barrier", chordal="off").timings


def test_a_checkpoint_resumes_on_the_same_path(tmp_path):
    problem, path = truss((8, 5)), tmp_path / "checkpoint"
    whole = solve(problem, method="barrier", chordal="off")
    stopped = solve(
        problem, method="barrier", chordal="off", checkpoint=path, max_iterations=whole.iterations - 6
    )
    assert stopped.worst_error < 1e-3
    resumed = solve(problem, method="barrier", chordal="off", checkpoint=path)
    assert (resumed.iterations, resumed.objective) == (whole.iterations, whole.objective)


@pytest.mark.parametrize("tol", [1e-3, 1e-4])
@pytest.mark.long
def test_a_lingering_shift_does_not_move_the_optimum(tol):
    problem = truss((30, 3), frequency=1.0)
    result = solve(problem, method="barrier", tol=tol, chordal="off")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(solve(problem).objective, rel=3 * tol)


@pytest.mark.long
def test_the_next_method_learns_the_sizes_even_without_a_bound(monkeypatch):
    def give_up_when_feasible(watchdog):
        if not watchdog.state.r:
            raise Stalled("it is told to")

    starts = []
    cold_start = state.cold_start
    monkeypatch.setattr(Watchdog, "check", give_up_when_feasible)
    monkeypatch.setattr(state, "cold_start", lambda *given: starts.append(given) or cold_start(*given))
    result = solve(truss((20, 3)), step="sharpened", chordal="off")
    assert (result.status, result.finished_by) == ("optimal", "primal-dual")
    ((cone, sizes),) = starts
    assert cold_start(cone, sizes).spectrum.min() > 10 * cold_start(cone).spectrum.max()

import math

import numpy as np
import pytest

from sparsesdp import InputError, families, solve
from sparsesdp.settings import CHOICES, Settings

BAD = {name: ["other", None] for name in CHOICES} | {
    "tol": [0, 1, math.nan, "1e-6"],
    "sigma": [0, 1],
    "eta0": [0, math.inf],
    "rho": [-1],
    "epsilon": [0],
    "time_limit": [-1, math.nan],
    "max_iterations": [-1, 2.5, None],
    "threads": [0, 1.5],
    "memory_limit": [0, "1G"],
    "verbose": [-1],
    "finish": ["no"],
    "checkpoint": [3],
    "checkpoint_every": [-1],
}


@pytest.mark.parametrize(("name", "value"), [(name, value) for name in BAD for value in BAD[name]])
def test_a_bad_value_is_refused_by_name(name, value):
    with pytest.raises(InputError, match=f"{name} must be"):
        solve(families.cube(2), **{name: value})


def test_an_unknown_setting_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match=r"'tolerance'.*time_limit"):
        solve(families.cube(2), tolerance=1e-6)


def test_the_result_records_the_settings():
    chosen = {"tol": np.float64(1e-5), "max_iterations": np.int64(90), "step": "armijo"}
    assert solve(families.cube(2), **chosen).settings == Settings(**chosen)

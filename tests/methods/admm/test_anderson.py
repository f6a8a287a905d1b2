import numpy as np

from sparsesdp.methods.admm.anderson import Anderson


def iterate(g, z, steps):
    anderson = Anderson(len(z))
    for _ in range(steps):
        z = anderson.next(z, g(z))
    return z


def test_a_linear_map_of_few_rates_is_solved_in_about_as_many_steps():
    rates = np.repeat([0.02, 0.1, 0.5, 1.0], 10)
    assert np.abs(iterate(lambda z: rates * (1 - z), np.zeros(40), 12) - 1).max() < 1e-6


def test_a_drift_is_not_extrapolated():
    z = iterate(lambda z: 1 + 1e-12 * np.sin(z), np.arange(5.0), 50)
    assert z.max() < 60

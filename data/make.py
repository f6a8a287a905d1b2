"""Write the problems of this folder."""

from pathlib import Path

import numpy as np

from sparsesdp import Problem, families, write_sdpa


def diagonal_matrices(C: list[int], A: list[list[int]], b: list[int]) -> Problem:
    """The paper states these as full matrices, so each is one semidefinite block."""
    return Problem(np.diag(C), [np.diag(row) for row in A], b)


def problems() -> dict[str, Problem]:
    return {
        "example1": Problem(
            C=[[1, -1, 1], [-1, 2, -2], [1, -2, 2]],
            A=[[[1, -1, 1], [-1, 0, 0], [1, 0, 0]], np.eye(3)],
            b=[0, 1],
        ),
        "example2": diagonal_matrices(
            C=[-4, -5, 0, 0, 0],
            A=[[2, 1, 1, 0, 0], [1, 2, 0, 1, 0], [0, 1, 0, 0, 1]],
            b=[8, 7, 3],
        ),
        "example3": diagonal_matrices(
            C=[3, -1, 1, 0, 0, 0],
            A=[[2, 1, 0, -1, 0, 0], [0, 0, 1, 0, 1, -1], [1, 1, 1, 1, 1, 1]],
            b=[0, 0, 1],
        ),
        "example4": diagonal_matrices(
            C=[-4, -5, -1, -3, 5, -8, 0, 0, 0, 0, 0, 0],
            A=[
                [1, 0, -4, 3, 1, 1, 1, 0, 0, 0, 0, 0],
                [5, 3, 1, 0, -1, 3, 0, 1, 0, 0, 0, 0],
                [4, 5, -3, 3, -4, 1, 0, 0, 1, 0, 0, 0],
                [0, -1, 0, 2, 1, -5, 0, 0, 0, 1, 0, 0],
                [-2, 1, 1, 1, 2, 2, 0, 0, 0, 0, 1, 0],
                [2, -3, 2, -1, 4, 5, 0, 0, 0, 0, 0, 1],
            ],
            b=[1, 4, 4, 5, 7, 5],
        ),
        "cube50": families.cube(50, 0.5),
        "maxcut60": families.max_cut(60, 180),
        "theta30": families.theta(30, 100),
    }


if __name__ == "__main__":
    for name, problem in problems().items():
        write_sdpa(problem, Path(__file__).with_name(f"{name}.dat-s"))

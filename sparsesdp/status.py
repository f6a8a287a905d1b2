"""How a solve can end."""

from enum import StrEnum


class Status(StrEnum):
    """How a solve ended. The first three are reported only after a check on the user's own data."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    INTERRUPTED = "interrupted"
    FAILED = "failed"


SHORT = Status.INACCURATE, Status.FAILED  # These miss the tolerance, though no limit ended them.
OTHER = {"x": "y", "y": "x"}  # for a form, or a side
OPPOSITE = {Status.INFEASIBLE: Status.UNBOUNDED, Status.UNBOUNDED: Status.INFEASIBLE}  # for the dual problem

ADVICE = {
    Status.OPTIMAL: "All six DIMACS errors are within the tolerance, and so are the errors in natural units.",
    Status.INFEASIBLE: "No x makes B(x) positive semidefinite. Y is the certificate; "
    "its nonzero rows are the constraints to loosen.",
    Status.UNBOUNDED: "No Y meets the constraints. x is the certificate: a ray that lowers the objective "
    "without end. Look for a missing bound on its nonzero variables.",
    Status.INACCURATE: "The best iterate misses the tolerance. Accept its errors with a larger tol, "
    "or rescale the problem, or bound its variables.",
    Status.TIME_LIMIT: "The time ran out. Raise the time limit, and use a checkpoint to go on from here.",
    Status.ITERATION_LIMIT: "The iterations ran out. Raise the iteration limit.",
    Status.INTERRUPTED: "Stopped on request. With a checkpoint, the same command goes on from here.",
    Status.FAILED: "The method broke down far from a solution. Rescale the problem or bound its variables.",
}
# This replaces the advice for `inaccurate` when only the problem's units stand in the way.
ONLY_UNITS = (
    "The answer is accurate beside the size of its terms, but in these units the DIMACS errors ask for more "
    "digits than it has. Rescale the problem so that its numbers are nearer to 1."
)
LOST_IN_ROUNDING = (
    "That holds only with all their digits: rounded to float64, x and Y have an error of {:.0e}. "
    "The solution file and `Result.digits` keep them."
)
ESTIMATED = (
    "B(x) is too large to factor in the memory or the time left, so its least eigenvalue is a Lanczos "
    "estimate, which no factorisation has confirmed"
)
# These replace the advice where facial reduction has decided.
BY_A_CHAIN = (
    "The data force some rows to zero, and the certificate holds once those are removed. The solution file "
    "has the chain that shows this."
)
ONE_SIDE = {
    side: f"{right} is optimal, and the objective is the true value. The data force some rows to zero, so "
    f"the other side's optimum is not attained, or differs, and {wrong} misses the tolerance."
    for side, right, wrong in (("x", "x", "Y"), ("y", "Y", "x"))
}

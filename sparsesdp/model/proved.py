"""What has been proved about a problem, despite every rounding error."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from typing import Any

from sparsesdp.status import OPPOSITE, Status


def outwards(value: Fraction, digits: int, is_upper: bool) -> Decimal:
    context = Context(prec=digits, rounding=ROUND_CEILING if is_upper else ROUND_FLOOR)
    return context.divide(Decimal(value.numerator), Decimal(value.denominator))


@dataclass(frozen=True, kw_only=True)
class Proved:
    """Both the problem's optimum and its dual's lie between `lower` and `upper`."""

    lower: Decimal | None = None
    upper: Decimal | None = None
    lower_reason: str | None = None  # why there is no lower bound
    upper_reason: str | None = None
    status: Status | None = None  # `infeasible` or `unbounded`, if a certificate of that was proved
    seconds: float = 0.0

    @property
    def is_complete(self) -> bool:
        return self.status is not None or (self.lower is not None and self.upper is not None)

    def restated(self, sign: float, is_dual: bool = False) -> Proved:
        """For the problem whose objective is `sign` times this one's, or for its dual."""
        status = OPPOSITE[self.status] if self.status and is_dual else self.status
        if sign > 0:
            return replace(self, status=status)
        return replace(
            self,
            lower=self.upper and self.upper.copy_negate(),
            upper=self.lower and self.lower.copy_negate(),
            lower_reason=self.upper_reason,
            upper_reason=self.lower_reason,
            status=status,
        )

    def as_report(self) -> dict[str, Any]:
        return {name: str(it) if isinstance(it, Decimal) else it for name, it in vars(self).items()}

    def lines(self) -> list[str]:
        if self.status:
            what = "the problem" if self.status == Status.INFEASIBLE else "its dual"
            return [f"proved      {what} has no feasible point"]
        sides = (
            ("lower", ">=", self.lower, self.lower_reason),
            ("upper", "<=", self.upper, self.upper_reason),
        )
        return [
            f"proved      no {name} bound: {reason}"
            if bound is None
            else f"proved      optimum {sign} {bound}"
            for name, sign, bound, reason in sides
        ]

"""Every method, in the order in which a route may run them."""

from sparsesdp.methods.barrier.method import Barrier
from sparsesdp.methods.base import Method
from sparsesdp.methods.primal_dual.method import PrimalDual

METHODS: dict[str, type[Method]] = {method.name: method for method in (Barrier, PrimalDual)}

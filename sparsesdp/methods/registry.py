"""Every method, by its name in `settings.CHOICES`. Of two that cost the same, the earlier runs first."""

from sparsesdp.methods.admm.method import Admm
from sparsesdp.methods.barrier.method import Barrier
from sparsesdp.methods.base import Method
from sparsesdp.methods.low_rank.method import LowRank
from sparsesdp.methods.primal_dual.method import PrimalDual

METHODS: dict[str, type[Method]] = {method.name: method for method in (Barrier, PrimalDual, LowRank, Admm)}

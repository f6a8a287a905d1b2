"""The cone, block by block, with the kernels that assemble Δ."""

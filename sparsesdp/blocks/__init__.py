"""The semidefinite cone, block by block, with the kernels that assemble the Schur complement Δ."""

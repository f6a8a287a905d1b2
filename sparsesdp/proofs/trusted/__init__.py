"""All that a proof rests on, beside the exact data. docs/proofs.md has the argument."""

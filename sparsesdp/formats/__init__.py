"""Reading and writing problems, solutions, reports and checkpoints."""

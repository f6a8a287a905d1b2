"""Many solves into one folder, each in a process of its own."""

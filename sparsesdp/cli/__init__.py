"""The command line, a file for each command. NumPy, SciPy and numba are imported only once one runs."""

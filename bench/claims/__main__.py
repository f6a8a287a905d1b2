"""`python -m bench.claims`. Its processes cannot import this file, so the work is in `command`."""

import sys

from bench.claims.command import main

if __name__ == "__main__":
    sys.exit(main())

"""`python -m sparsesdp`."""

import sys

from sparsesdp.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

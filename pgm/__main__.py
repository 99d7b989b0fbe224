"""`python -m pgm`, for where the `pgm` script is not on the path."""

import sys

from pgm.cli import main

if __name__ == "__main__":
    sys.exit(main())

"""`python -m gridnash`."""

import sys

from gridnash.cli import main

if __name__ == "__main__":
    sys.exit(main())

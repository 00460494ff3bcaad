"""`python -m mbsv`."""

import sys

from mbsv.cli.main import main

if __name__ == "__main__":
    sys.exit(main())

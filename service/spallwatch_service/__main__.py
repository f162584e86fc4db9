"""`python -m spallwatch_service` is `spallwatch api`."""

import sys

from spallwatch.cli import main

if __name__ == "__main__":
    main(["api", *sys.argv[1:]])

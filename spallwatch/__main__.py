"""`python -m spallwatch` is the `spallwatch` command."""

from spallwatch.cli import main

if __name__ == "__main__":
    main(prog_name="spallwatch")

"""`python -m validate.cli` is the `bss` command."""

from validate.cli.app import main

if __name__ == "__main__":
    main()

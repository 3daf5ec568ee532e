"""The `bss` command: one module for each subcommand."""

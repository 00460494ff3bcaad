"""The `mbsv` command: one lazily imported module per subcommand."""

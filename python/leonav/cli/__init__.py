"""The leonav command, one file to a subcommand."""

"""The gms command, one subcommand to a module."""

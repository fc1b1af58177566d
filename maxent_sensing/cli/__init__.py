"""The `maxent-sensing` command: a file per subcommand."""

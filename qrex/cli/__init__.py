"""The `qrex` command. Each command's work is imported only when it runs, so that the others start quickly."""

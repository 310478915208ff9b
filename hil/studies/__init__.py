"""Studies: one shell, and a module with a `STUDY` for each."""

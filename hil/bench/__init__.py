"""The live bench: recordings, runs, their folders, and the checks of a set-up."""

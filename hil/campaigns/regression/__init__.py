"""Whether a change is beyond the run-to-run scatter."""

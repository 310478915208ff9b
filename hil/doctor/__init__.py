"""`hil doctor`: the checks of a set-up."""

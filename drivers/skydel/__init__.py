"""Safran Skydel: its remote API, the set-up of a run, and its IQ metadata."""

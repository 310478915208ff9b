"""Stretches of large errors, and their mechanisms."""

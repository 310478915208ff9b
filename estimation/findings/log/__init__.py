"""Findings that need no truth."""

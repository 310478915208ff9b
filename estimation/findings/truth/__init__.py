"""Findings from comparing the fixes with the truth."""

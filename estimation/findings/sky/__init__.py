"""Causes that the satellites' directions reveal: one biased range, and an ionosphere."""

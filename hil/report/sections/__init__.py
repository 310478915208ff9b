"""The sections of a receiver's report."""

"""Causes of a receiver's error."""

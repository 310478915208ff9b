"""Errors of the velocity, and their budget."""

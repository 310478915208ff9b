"""Orbit and table file formats, on one shared input layer."""

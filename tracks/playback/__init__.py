"""Tracks for a simulator to play."""

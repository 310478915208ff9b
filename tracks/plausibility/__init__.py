"""Checks that what a reader gave is possible. They count and name what is not, by its place in the file."""

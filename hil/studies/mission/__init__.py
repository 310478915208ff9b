"""Studies of a twin-satellite mission."""

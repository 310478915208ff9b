"""Whatever the user names as a log or a track, told by its content."""

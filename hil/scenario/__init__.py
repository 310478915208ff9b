"""The scenario file: its keys, how it is read, and the track that it describes."""

"""The virtual bench: a simulator and a receiver that stand in for hardware at the wire."""

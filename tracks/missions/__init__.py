"""The physics of the mission studies."""

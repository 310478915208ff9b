"""Studies of forces, integrators, decay and constellations."""

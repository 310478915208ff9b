"""What users fill in about a spacecraft, its orbit and the forces on it."""

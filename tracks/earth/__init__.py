"""The Earth's orientation, frames, ellipsoid and geoid."""

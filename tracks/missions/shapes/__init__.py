"""The cross-section of a body made of simple shapes or meshes."""

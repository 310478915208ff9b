"""The physics of the propagation studies: comparing tracks, leaving out forces, decay."""

"""pytest fixtures for a replayed port, the virtual bench and a real one."""

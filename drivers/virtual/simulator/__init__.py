"""The virtual simulator: a server of Skydel's remote API."""

"""SkyTraq receivers and their binary protocol."""

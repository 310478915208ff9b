"""NMEA 0183, read a block of bytes at a time."""

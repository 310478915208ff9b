"""Bytes and devices: receiver protocols, the serial link, Skydel and the virtual bench."""

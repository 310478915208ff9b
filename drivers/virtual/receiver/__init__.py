"""The virtual receiver: SkyTraq's commands, NMEA and binary messages on a port."""

"""Readers and writers of orbit files and tables.

`detect` is the entry point for reading, and `file_kind` tells it what a file is. It hands the file to `orbit_files`,
which has one module for each format below it; to `gpx_reader` or `gpsd_json`, whose `logged_points` become a table's
rows; or to `tables`. All read through `input_file`, and take the user's options as `hints`.
"""

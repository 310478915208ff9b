"""Many satellites at once: catalogues, Walker patterns, and their latitudes, longitudes and heights."""

"""The types of results. To users a result is a plain dictionary; limits are checked against these."""

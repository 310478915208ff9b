"""Causes that last the whole run. They are estimated together, and then tested against their rivals."""

"""From fixes and a truth to a result and its report."""

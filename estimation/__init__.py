"""Numbers from fixes: errors, findings, orbit fit, filter and relative navigation."""

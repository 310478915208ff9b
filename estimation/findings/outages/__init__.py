"""Times without a fix, and what the log shows of their causes."""

"""Places where a fix does not follow from the one before: new runs, steps of the tags and frozen fixes."""

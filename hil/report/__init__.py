"""Reports: one page template and one plotting style for runs, studies and campaigns."""

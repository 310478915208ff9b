"""Many runs with one summary, and the comparison of two runs or campaigns."""

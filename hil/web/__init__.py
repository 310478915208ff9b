"""`hil serve`: one local page over the functions of the command line."""

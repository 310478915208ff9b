"""Tables of times and positions: delimited text and workbooks."""

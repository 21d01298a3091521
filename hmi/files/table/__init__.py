"""One reader for the tables that test machines, loggers and spreadsheets export.

`sheets` makes lines of a file, `rows` and `header` make sense of them, `blocks` gathers them into
columns, `choosing` picks one for each role, and `reader.read_table` runs it all.
`parts.read_parts` does the same for a long log, a part at a time.
"""

"""Label files, read and written.

`reading` recognises a file's format, whose module lays it out as a table. `columns` gives each
column a role, `rows` makes an `Annotation` of the rows, and `folders` matches it to its recording.
"""

"""Reports as lines of text: one file for each format, and the two sinks that write them.

`printing` writes to standard output, and `append` to a log. The table of formats is `FORMATS` in
`settings/output.py`.
"""

"""ODAS's streams over TCP, for programs that were written to listen to ODAS.

`sources` makes its two JSON streams, `slots` chooses the stream and each track's place, and `link`
delivers them.
"""

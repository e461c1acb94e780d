"""Bearings from several arrays, to positions.

`fuser` is the whole of it: reports in, reports out. `site` says where the arrays stand, and
`clocks` puts their reports on one time line. At each moment, `history` says how alike any two
tracks sound (as `events` does for events), `pairing` decides which belong together, `geometry`
finds where they meet, and `sources` gives those places ids. `turned` watches for an array that
points the wrong way.
"""

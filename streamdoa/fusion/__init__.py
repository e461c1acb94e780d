"""Bearings from several arrays, to positions.

`fuser` is the whole of it: reports in, reports out. `site` says where the arrays stand, and
`timing` puts their reports on one time line, after `screening`. At each update `pairing` decides
which bearings belong together, `places` finds where they meet by the `geometry`, `sources` follows
those places over time, and `reporting` words them. `health` makes the status, with `turned`
watching for an array that points the wrong way.
"""

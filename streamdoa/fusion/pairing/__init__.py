"""Which bearings belong together.

`history` keeps tracks and `events` keeps events. Each makes a `Moment` of them, with the
`likeness` of every two, in which `search` finds the sources.
"""

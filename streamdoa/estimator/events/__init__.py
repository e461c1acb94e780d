"""One report for each sound: when it began and ended, from where, and in what band.

The tracker says where to listen, and `scout` adds the calls and slow waves that it misses or
misplaces. `finder` listens there a window later, when even a short sound has its track. `claims`
says which cells came from each direction, `trail` joins one direction's frames into sounds,
`bearing` fits a direction to a sound's own cells, and `measure` writes the report.
"""

from streamdoa.estimator.events.finder import EventFinder

__all__ = ["EventFinder"]

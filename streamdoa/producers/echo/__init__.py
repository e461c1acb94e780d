"""Takes a device's own loudspeaker out of its microphones, before anything else hears them.

`canceller` cuts the samples into hops. `path` learns how the reference reaches each sensor and
subtracts that. What is left would still make a track, so `residual` gauges it and `mask` hides it.
"""

from streamdoa.producers.echo.canceller import EchoCanceller

__all__ = ["EchoCanceller"]

"""Takes a device's own loudspeaker out of its microphones, before anything else hears them.

`canceller` cuts the samples into hops. `path` learns how the reference reaches each sensor and
subtracts that, and `residual` masks what is left, which would still be enough to make a track.
"""

from streamdoa.producers.echo.canceller import EchoCanceller

__all__ = ["EchoCanceller"]

"""Each track's own sound, from the raw samples and the tracks' directions.

`separator` keeps the timeline and makes the reports. `transform` takes samples to frames and
back, `dereverb` takes the room's tail out of the frames, and `beams` shares each cell among the
sources, with the arithmetic in `kernels`. `history` keeps frames for sounds that are noticed late.
"""

from streamdoa.estimator.audio.separator import Separator

__all__ = ["Separator"]

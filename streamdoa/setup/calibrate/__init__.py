"""From a few takes in an ordinary room to a measured response.

`body` finds the simple shape that best explains the `takes`. What each take's `direct` sound
shows beyond that is smoothed over directions and frequencies by `regression`. Together they are
the `model`, which `calibration` tries on each take left out in turn, and `save` writes.
"""

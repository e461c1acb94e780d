"""A picture of a whole recording, made in memory that does not grow with its length.

`timeline` and `waveform` gather what there is to draw, `panels` draws each part, and `figure` is
the sink that lays them out on a `canvas`.
"""

"""What becomes of each track's audio.

`clips` cuts out each event's sound, and `folder` saves it. `mixer` lays tracks on continuous
channels, for `pcm` and `odas`. Both keep the reports' samples on a `tape`.
"""

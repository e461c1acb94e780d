"""What is wrong with the sensors, and what can be mended.

`sensors` looks at a few frames twice a second, and words the warnings. Each other file judges one
kind of fault: `levels` noisy and silent sensors, `polarity` inverted ones, `copies` channels that
repeat another, and `misfit` an array that is not as it was described.
"""

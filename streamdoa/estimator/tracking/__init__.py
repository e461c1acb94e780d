"""From each update's detections to sources with stable ids.

`tracker` associates, starts and ends them; `motion` is the Kalman filter of each.
"""

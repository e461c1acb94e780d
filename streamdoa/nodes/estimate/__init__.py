"""The estimator node.

One process owns the sockets and the clock: it checks messages, queues them by stream and decides
what to shed. Worker processes do the maths, so nothing that they do can keep it from reading.
"""

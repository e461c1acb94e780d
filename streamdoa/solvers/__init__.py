"""Pure maths on arrays. Shapes: F bins, N sensors, L snapshots, M directions, K sources.

`paper`, `robust` and `wide` state the methods, and `kernels` makes them fast. A narrowband method
(`methods`) works on a window's `signal_model`, through its `dictionary` and `algebra`.
"""

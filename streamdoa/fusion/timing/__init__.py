"""One time line for all streams: `clocks` places each on it, and `timeline` steps along it."""

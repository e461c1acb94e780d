"""Getting an array ready: `check` finds faults in its wiring, and `calibrate` measures it."""

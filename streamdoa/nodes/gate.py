"""Holds a supervisor's producers back until its estimators are ready, while all start at once.

The gate is a pipe. Estimators inherit its writing end, and producers wait for it to close.
"""

import os
import select
import threading

GATE_VARIABLE = "STREAMDOA_GATE"  # the file descriptor of this node's end
_SLICE = 0.05  # seconds between looks at whether to stop


def open_gate() -> None:
    if gate := os.environ.pop(GATE_VARIABLE, None):
        os.close(int(gate))


def wait_at_gate(stop: threading.Event) -> None:
    if gate := os.environ.get(GATE_VARIABLE):
        while not (stop.is_set() or select.select([int(gate)], [], [], _SLICE)[0]):
            pass

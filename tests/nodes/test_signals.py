import subprocess
import sys

SCRIPT = """
import signal
from streamdoa.nodes.signals import stop_on_signals
stop = stop_on_signals()
signal.set_wakeup_fd(-1)
signal.raise_signal(signal.SIGINT)
print(stop.wait(30))
"""


def test_a_node_stops_even_if_a_library_has_taken_over_the_wake_up_socket():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).strip() == "True"

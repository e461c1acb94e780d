"""The accuracy targets on real recordings, where those are at hand."""

import re
import subprocess
import sys

from tests.support import ROOT, shared

# Found and on target in per cent, and the median error in degrees.
TARGETS = {
    ("clean", "one"): (100, 95, 1.0),
    ("clean", "several"): (95, 95, 1.3),
    ("bad-mic", "one"): (100, 95, 10),
    ("bad-mic", "several"): (88, 95, 10),
    ("bursts", "one"): (85, 85, 10),
    ("bursts", "several"): (45, 85, 10),
}


def test_default_settings_meet_the_targets():
    command = [sys.executable, ROOT / "tools/accuracy.py", shared("recordings")]
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    rows = re.findall(r"\| (\S+) \| (\S+) \| (\d+) % / (\d+) % / ([\d.]+)°", table)
    assert {row[:2] for row in rows} == set(TARGETS)
    for noise, group, found, on_target, error in rows:
        least_found, least_on_target, most_error = TARGETS[noise, group]
        assert int(found) >= least_found, table
        assert int(on_target) >= least_on_target, table
        assert float(error) <= most_error, table

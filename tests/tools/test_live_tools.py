"""The soak and the live benchmark still run. What they measure is not for a test to judge."""

import re
import subprocess
import sys

from tests.support import ROOT


def tool(name, *flags):
    command = [sys.executable, ROOT / "tools" / name, *map(str, flags)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=170)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_a_short_soak_kills_each_node_and_then_loses_nothing():
    report = tool("soak.py", "--hours", 0.02, "--kills", 3, "--band", 1000, 2000)
    assert sorted(re.findall(r"^(\w+) +1 ", report, re.M)) == ["estimate", "replay", "subscribe"]
    assert ", 0 breaks" in report


def test_the_streams_benchmark_counts_frames():
    flags = ("--streams", 2, "--workers", 1, "--seconds", 0.5, "--trials", 1)
    assert re.search(r"^ +2 .* ms +[1-9]\d* to", tool("benchmark_streams.py", *flags), re.M)

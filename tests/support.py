"""What tests in every folder share."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
COMMAND = [sys.executable, "-m", "streamdoa"]


def run(*arguments, timeout=120, **options):
    """Run `streamdoa` as a user would, to its end."""
    options.setdefault("text", True)
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, timeout=timeout, **options)


def wait_until(condition, timeout=60, what="the condition"):
    """Poll `condition` and return its first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def lacking(what):
    """Skip for want of something on this machine. CI installs it all, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(f"CI lacks {what}")
    pytest.skip(f"needs {what}")


def program(name):
    return shutil.which(name) or lacking(f"the program {name}")


def shared(*parts):
    """A path in the folder of recordings, which is not part of the project."""
    path = Path(os.environ.get("STREAMDOA_SHARED", ROOT.parent / "shared"), *parts)
    if not path.exists():
        pytest.skip(f"needs {Path(*parts)} in the folder that STREAMDOA_SHARED names")
    return path


def apart(first, second):
    """Degrees between two azimuths."""
    return abs((first - second + 180) % 360 - 180)

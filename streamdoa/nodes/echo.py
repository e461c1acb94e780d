"""Keeps an estimator's warnings from appearing twice on the stderr that a supervisor shares out.

An estimator logs its warnings and puts them in a status, and a subscriber logs those of a status.
"""

import os

from streamdoa.settings.output import OutputSettings

ECHO_VARIABLE = "STREAMDOA_ECHOED"  # in an estimator's environment: a subscriber logs for it


def echoes(output: OutputSettings, stream: str | None = None) -> bool:
    """Whether a subscriber to `stream`, or to all, logs the warnings of every status."""
    return output.format != "jsonl" and stream is None


def is_echoed() -> bool:
    return bool(os.environ.get(ECHO_VARIABLE))

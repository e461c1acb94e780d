"""`streamdoa check`"""

from __future__ import annotations

import sys
import textwrap
from contextlib import suppress
from itertools import zip_longest
from typing import TYPE_CHECKING

import click

from streamdoa.cli.columns import WIDTH, columns
from streamdoa.cli.options import command
from streamdoa.errors import RunError
from streamdoa.settings.capture import CheckSettings

if TYPE_CHECKING:
    from streamdoa.setup.check.diagnose import Diagnosis

METER_FLOOR, METER_STEP = -90, 5  # decibels


@command(CheckSettings, arguments=("files",))
def check(settings: CheckSettings) -> None:
    """Check an array's channels, their order and which way it faces.

    Exits with 1 if it finds a fault.
    """
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals(code=1)

    from streamdoa.arrays.load import load_array
    from streamdoa.producers.capture.portaudio import Stopped
    from streamdoa.setup.check.diagnose import diagnose
    from streamdoa.setup.check.gather import gather

    given = load_array(settings.array) if settings.array else None
    with suppress(Stopped, InterruptedError):
        blocks, rate, array = gather(given, settings, stop)
    if stop.is_set():
        raise RunError("stopped before the check was complete")
    diagnosis = diagnose(blocks, rate, array, settings, settings.known)
    click.echo(f"{diagnosis.seconds:.1f} s at {rate:g} Hz\n")
    click.echo(f"{_levels(diagnosis, array.sensor_channels)}\n\n{_findings(diagnosis)}")
    if any(finding.verdict == "fault" for finding in diagnosis.findings):
        sys.exit(1)


def _levels(diagnosis: Diagnosis, sensors: tuple[int, ...]) -> str:
    rows = [("CHANNEL", "RMS dB", "PEAK dB", "", "STATE")]
    for channel, level in enumerate(diagnosis.levels):
        meter = "#" * round((min(max(level.rms_db, METER_FLOOR), 0) - METER_FLOOR) / METER_STEP)
        state = diagnosis.faults.get(channel, "ok" if channel in sensors else "not in the array")
        rows.append((f"{channel:7}", f"{level.rms_db:6.1f}", f"{level.peak_db:7.1f}", meter, state))
    return columns(rows)


def _findings(diagnosis: Diagnosis) -> str:
    from streamdoa.arrays.description import as_toml

    lines = [
        textwrap.fill(f"{label:7}{line}", WIDTH, subsequent_indent=" " * 7)
        for finding in diagnosis.findings
        for label, line in zip_longest(
            [f"{finding.verdict}:"], finding.text.split("\n"), fillvalue=""
        )
    ]
    if remedies := [finding.remedy for finding in diagnosis.findings if finding.remedy]:
        lines += ["", "Save this as a .toml file, give that to --array, and check again:", ""]
        lines.append(as_toml(remedies[-1]))
    return "\n".join(lines)

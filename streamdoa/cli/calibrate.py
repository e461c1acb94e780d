"""`streamdoa calibrate`"""

from __future__ import annotations

import math
import re
import statistics
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from streamdoa.cli.columns import WIDTH, columns
from streamdoa.cli.options import command
from streamdoa.errors import InputError, RunError
from streamdoa.settings.calibrate import CalibrateSettings

if TYPE_CHECKING:
    from streamdoa.setup.calibrate.calibration import Outcome

POOR = 10.0  # degrees of median error: about how far off a take can be placed by eye


@command(CalibrateSettings, arguments=("takes",), common=("array", "out"))
def calibrate(settings: CalibrateSettings) -> None:
    """Measure how an array really hears, from speech or noise in an ordinary room.

    Give --array the drawing, and afterwards the file that --out names.
    """
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals(code=1)

    from streamdoa.arrays.load import load_array
    from streamdoa.producers.capture.portaudio import Stopped
    from streamdoa.setup.calibrate.calibration import fit_and_test
    from streamdoa.setup.calibrate.save import check_writable, save
    from streamdoa.setup.calibrate.takes import guide_takes, read_takes

    array = load_array(settings.array)
    if array.ambisonic:
        raise InputError("B-format has no drawing: calibrate the capsules' own signals (A-format)")
    check_writable(settings.out)
    with suppress(Stopped, InterruptedError):
        layout, takes = (read_takes if settings.takes else guide_takes)(array, settings, stop)
        model, outcomes = fit_and_test(layout, takes, stop)
    if stop.is_set():
        raise RunError("stopped before the calibration was complete")
    sofa = save(settings.out, array, model)
    click.echo(f"{_table(outcomes)}\n")
    for line in _remarks(outcomes):
        click.echo(textwrap.fill(line, WIDTH, break_on_hyphens=False, break_long_words=False))
    click.echo(f"Wrote {settings.out} and {sofa}. Use them with --array {settings.out}")


def _parse_args(ctx: click.Context, args: list[str]) -> list[str]:
    """A space keeps a take at a negative azimuth from being read as flags."""
    spaced = [re.sub(r"^(?=-[\d.]+[,=])", " ", arg) for arg in args]
    return type(calibrate).parse_args(calibrate, ctx, spaced)


calibrate.parse_args = _parse_args  # type: ignore[method-assign]


def _table(outcomes: list[Outcome]) -> str:
    rows = [("TAKE", "AZIMUTH", "ERROR BEFORE", "ERROR AFTER", "")]
    for one in outcomes:
        before, after = (_degrees(one.error(heard)) for heard in (one.before, one.after))
        label, note = f"{one.take.azimuth:6g}°", "" if one.used else "left out"
        rows.append((one.take.name, label, before.rjust(12), after.rjust(11), note))
    return columns(rows)


def _remarks(outcomes: list[Outcome]) -> Iterator[str]:
    used = [one for one in outcomes if one.used]
    before = statistics.median(one.error(one.before) for one in used)
    after = statistics.median(one.error(one.after) for one in used)
    yield (
        f"Median error: {_degrees(before)} before, {_degrees(after)} after. Each take was located "
        "by a calibration that had not heard it."
    )
    for one in outcomes:
        if not one.used and (one.after is None or not one.take.clear):
            yield f"{one.take.name} holds no clear sound, and was left out."
        elif not one.used:
            yield (
                f"{one.take.name} looks mislabelled, and was left out: it is labelled "
                f"{one.take.azimuth:g}°, but the other takes put it at {one.after:.0f}°."
            )
    if after > POOR:
        yield (
            "The takes do not agree with each other, so do not trust the result. Check the labels "
            "(anticlockwise from +x), run `streamdoa check`, or make more takes, nearer the array."
        )
    elif after >= before:
        yield "The calibration gains nothing on these takes: the array file was good already."


def _degrees(error: float) -> str:
    return f"{error:.1f}°" if math.isfinite(error) else "no track"

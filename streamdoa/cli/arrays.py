"""`streamdoa arrays`"""

import textwrap

import click

from streamdoa.cli.columns import WIDTH, columns
from streamdoa.cli.options import command
from streamdoa.settings.base import Settings, setting

UNCHECKED = "Not checked on hardware: confirm it with `streamdoa check`."


class ArraysSettings(Settings):
    name: str | None = setting(None, "A preset, a shape or an array file to draw.", unit="NAME")


@command(ArraysSettings, arguments=("name",))
def arrays(settings: ArraysSettings) -> None:
    """List the arrays that are built in, or draw one."""
    from streamdoa.nodes.signals import stop_on_signals

    stop_on_signals(code=1)
    click.echo(_listing() if settings.name is None else _portrait(settings.name))


def _listing() -> str:
    from streamdoa.arrays.geometry import AMBISONIC
    from streamdoa.arrays.presets import presets
    from streamdoa.arrays.shapes import SHAPES

    rows = [("NAME", "MICROPHONES", "ACROSS", "BOARD")]
    for preset in presets().values():
        array = preset.array
        across = f"{array.aperture * 1000:.0f} mm"
        rows.append((preset.name, str(len(array.positions)), across, preset.title))
    return (
        f"{columns(rows)}\n\n{columns([*SHAPES.values(), *AMBISONIC.items()])}\n\n"
        "Sizes are in metres, as in ring:8:0.05. The presets were not checked on hardware.\n"
        "`streamdoa arrays NAME` draws one, and names its source and its doubts."
    )


def _portrait(name: str) -> str:
    from streamdoa.arrays.description import as_toml
    from streamdoa.arrays.directions import Directions
    from streamdoa.arrays.drawing import draw
    from streamdoa.arrays.geometry import AMBISONIC
    from streamdoa.arrays.load import load_array
    from streamdoa.arrays.presets import find_preset
    from streamdoa.arrays.units import UNITS_REMEDY, looks_like_millimetres
    from streamdoa.text import printable

    array, preset = load_array(name), find_preset(name)
    if array.response is not None and array.ambisonic:
        told = f"{AMBISONIC[array.response.kind]}. The input's 4, 9 or 16 channels give its order."
        return f"{textwrap.fill(told, WIDTH)}\n\nAs an array file:\n\n{as_toml(array)}"
    directions = Directions(array.positions, array.speed, array.rotation)
    hears = {
        "line": "It hears only the angle from its axis, and cannot tell front from back.",
        "flat": "It is flat, so it cannot tell one face from the other.",
        "3d": "It tells all directions apart.",
    }
    title = preset.title if preset else printable(name)
    size = f"{len(array.positions)} sensors, {array.aperture:.3g} m across"
    notes = [hears[directions.shape]]
    if array.response is not None:
        low, high = array.band
        notes = [f"It hears as its response was measured, from {low:.0f} to {high:.0f} Hz."]
    elif directions.upright:
        notes = ["It is a line that is not level, so it gives an elevation and no bearing."]
    if len(epochs := getattr(array, "epochs", ())) > len(array.positions):
        notes.append(f"These are the latest of {len(epochs)} epochs. A recording picks its own.")
    if preset:
        rate = f" at {preset.rate} Hz" if preset.rate else ""
        notes += [
            f"Input: {preset.inputs} channels{rate}. {preset.needs}",
            f"Source: {preset.source}",
            f"Doubts: {preset.doubts}",
            UNCHECKED,
        ]
    elif not epochs and looks_like_millimetres(array.aperture, array.speed):
        notes.append(f"That size suits infrasound. If these are millimetres, {UNITS_REMEDY}.")
    told = "\n".join(textwrap.fill(note, WIDTH) for note in notes)
    saved = as_toml(array, name if name.lower().endswith(".sofa") else "")
    return f"{title}: {size}\n\n{draw(array)}\n\n{told}\n\nAs an array file:\n\n{saved}"

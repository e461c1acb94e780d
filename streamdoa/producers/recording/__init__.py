"""Recordings from files and pipes, in blocks and as far as they go.

`incoming` gives the bytes, and `formats` picks one of the `readers` for them. `join` makes one
recording of several files, and `mend` makes sure of what no format promises.
"""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.limits import MAX_STREAM_NAME
from streamdoa.producers.recording.formats import companions, open_inputs
from streamdoa.producers.recording.incoming import STDIN, open_incoming
from streamdoa.producers.recording.mend import Mended
from streamdoa.producers.recording.reader import Reading, Recording
from streamdoa.settings.recording import RecordingSettings
from streamdoa.text import printable

__all__ = ["Recording", "open_recording", "stream_name"]


@contextmanager
def open_recording(
    files: Sequence[str | Path],
    settings: RecordingSettings,
    stop: threading.Event | None = None,
    array: Array | None = None,
) -> Iterator[Mended]:
    """`files` as the channels of one recording, or as its parts; "-" is standard input.

    The recording's `array` is the one to use: that given, as it fits these files, or the one
    that they declare. Setting `stop` ends a pipe, even a silent one. If that is before its header
    has come, this raises InterruptedError.
    """
    _check_distinct(files)
    files = _without_companions(files)
    with ExitStack() as stack:
        inputs = [stack.enter_context(open_incoming(file, stop)) for file in files]
        first, last = inputs[0].name, inputs[-1].name
        name = first if len(inputs) == 1 else f"the recording in {first} to {last}"
        warnings: list[str] = []
        reading = Reading(name, settings, array, warnings.append)
        try:
            recording = stack.enter_context(open_inputs(inputs, reading))
        except InputError:
            if stop is not None and stop.is_set():
                raise InterruptedError("stopped before the recording began") from None
            raise
        if settings.carrier and recording.carrier is None:
            raise InputError(f"{name} does not hold complex samples: drop --carrier")
        alone = len(inputs) == 1 and inputs[0].size is not None
        yield Mended(recording, array, Path(files[0]) if alone else None, warnings)


def stream_name(files: Sequence[str | Path]) -> str:
    """What a recording is called in reports: its file, or the folder of its files."""
    files = _without_companions(files)
    first = Path(os.path.abspath(files[0]))
    name = "stdin" if files[0] == STDIN else first.stem if len(files) == 1 else first.parent.name
    return printable(name)[:MAX_STREAM_NAME] or "recording"


def _without_companions(files: Sequence[str | Path]) -> Sequence[str | Path]:
    """`files` less those that an earlier one brings along, as `take.*` would list them."""
    kept, brought = [], set[Path]()
    for file in files:
        if Path(file) not in brought:
            kept.append(file)
            brought.update(companions(Path(file)))
    return kept


def _check_distinct(files: Sequence[str | Path]) -> None:
    if not files:
        raise InputError("name a recording, or - for standard input")
    places = [os.path.abspath(file) for file in files]
    for index, place in enumerate(places):
        if place in places[:index]:
            raise InputError(
                f"{files[index]} is named twice: each file is a different channel or part"
            )

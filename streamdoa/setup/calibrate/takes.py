"""Takes: a few seconds of sound from a known direction, from files or made live."""

import logging
import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from streamdoa.arrays.directions import Directions
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError, RunError
from streamdoa.messages import Layout
from streamdoa.producers.capture.live import open_device
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.recording import open_recording
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Stft
from streamdoa.settings.calibrate import MAX_TAKES, CalibrateSettings
from streamdoa.setup.cells import cells_of

log = logging.getLogger(__name__)

FEWEST_FRAMES, MOST_FRAMES = 16, 1000  # of a take: a quarter of a second of audio, and 16 seconds
MOST_VALUES = 1 << 26  # bins of all takes together
TRIES = 3  # at one direction, live


@dataclass(frozen=True, eq=False)
class Take:
    name: str
    azimuth: float
    elevation: float
    bins: NDArray[np.complex64]  # (frames, N, F)

    @property
    def clear(self) -> bool:
        """Whether the sensors share a sound."""
        return len(self.bins) >= FEWEST_FRAMES and cells_of(self.bins).coherent()


def parse_take(text: str) -> tuple[float, float, str]:
    """The azimuth, elevation and file in "40,15=c.wav"."""
    label, _, file = text.strip().partition("=")
    try:
        azimuth, elevation, *rest = [float(part.rstrip("°")) for part in f"{label},0".split(",")]
    except ValueError:
        file = ""
    if not file or len(rest) > 1 or not math.isfinite(azimuth) or not abs(elevation) <= 90:
        raise InputError(
            f"{text.strip()!r} is no take: write AZIMUTH=FILE or AZIMUTH,ELEVATION=FILE in "
            "degrees, as in 20=b.wav or 40,15=c.wav"
        )
    return azimuth, elevation, str(Path(file).expanduser())


def read_takes(
    array: Array, settings: CalibrateSettings, stop: threading.Event
) -> tuple[Layout, list[Take]]:
    if len(settings.takes) > MAX_TAKES:
        raise InputError(f"{len(settings.takes)} takes are over the limit of {MAX_TAKES}")
    takes: list[Take] = []
    for azimuth, elevation, file in list(map(parse_take, settings.takes)):
        with open_recording([file], settings, stop, array) as recording:
            array.check_channels(recording.channels, recording.name)
            if not takes:
                layout = plan_layout(array, recording.rate, settings)
            elif recording.rate != layout.rate:
                raise InputError(
                    f"{file} has a rate of {recording.rate:g} Hz, but {takes[0].name} has "
                    f"{layout.rate:g} Hz: all takes need the same"
                )
            bins = _bins(recording.blocks(), layout, len(settings.takes))
        if len(bins) < FEWEST_FRAMES:
            raise InputError(f"{file} is too short for a take: give it a few seconds")
        takes.append(Take(file, azimuth, elevation, bins))
    return layout, takes


def guide_takes(
    array: Array, settings: CalibrateSettings, stop: threading.Event
) -> tuple[Layout, list[Take]]:
    """Ask for sound from each direction in turn. Each take is also saved, so that none is lost."""
    start, extent = Directions(array.positions, array.speed).span
    rotation = array.rotation if settings.rotation is None else settings.rotation
    azimuths = np.arange(0, min(extent + 0.01, 359.99), settings.step) + start + rotation
    takes: list[Take] = []
    with open_device(array, settings, stop) as source:
        layout, blocks = plan_layout(array, source.rate, settings), source.blocks()
        folder = _new_folder(settings.out)
        log.info("%d takes, a metre or two from the array, saved in %s", len(azimuths), folder)
        for number, azimuth in enumerate((azimuths.round(1) % 360).tolist(), 1):
            for _ in range(TRIES):
                log.info("%d of %d: go to %g°", number, len(azimuths), azimuth)
                _listen(blocks, settings.pause * source.rate)
                log.info("now talk or play noise for %g s", settings.seconds)
                heard = _listen(blocks, settings.seconds * source.rate)
                path = folder / f"{azimuth:g}.wav"
                take = Take(str(path), azimuth, 0.0, _bins(heard, layout, len(azimuths)))
                if take.clear:
                    break
                log.info("there was no clear sound")
            else:
                raise RunError(f"no clear sound came from {azimuth:g}°: try `streamdoa check`")
            samples = np.concatenate([block.samples for block in heard])
            soundfile.write(path, samples, round(source.rate), "FLOAT")
            takes.append(take)
    return layout, takes


def _listen(blocks: Iterator[Block], samples: float) -> list[Block]:
    heard: list[Block] = []
    while samples > 0:
        if (block := next(blocks, None)) is None:
            raise InterruptedError
        heard.append(block)
        samples -= len(block.samples)
    return heard


def _bins(blocks: Iterable[Block], layout: Layout, takes: int) -> NDArray[np.complex64]:
    shape = len(layout.channels), len(layout.frequencies)
    most = min(max(MOST_VALUES // (takes * math.prod(shape)), FEWEST_FRAMES), MOST_FRAMES)
    stft, parts = Stft(layout), [np.zeros((0, *shape), np.complex64)]
    for block in blocks:
        for warning in block.warnings:
            log.warning(warning)
        parts += [frames.bins for frames in stft.push(block)]
        if sum(map(len, parts)) >= most:
            break
    return np.concatenate(parts)[:most]


def _new_folder(out: Path) -> Path:
    names = (f"{out.stem}-takes{f'-{number}' * (number > 1)}" for number in count(1))
    folder = next(path for path in map(out.with_name, names) if not path.exists())
    try:
        folder.mkdir()
    except OSError as error:
        raise InputError(f"cannot make {folder}: {error.strerror}") from None
    return folder

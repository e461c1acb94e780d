"""A scene kept as a WAV file, with its ground truth beside it."""

import json
import logging
import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from streamdoa.errors import InputError, RunError
from streamdoa.producers.source import Block
from streamdoa.producers.synth.audio import SceneAudio
from streamdoa.producers.wav_header import wav_header

log = logging.getLogger(__name__)

TRUTH_VERSION = 1


class SavedAudio:
    """A `Source` that writes a scene's samples to `path` as they are taken."""

    def __init__(self, audio: SceneAudio, path: Path) -> None:
        self.name, self.rate, self.channels = audio.name, audio.rate, audio.channels
        self._audio, self._path, self._truth_path = audio, path, path.with_suffix(".json")
        if not self.rate.is_integer():
            raise InputError(f"a WAV cannot hold a rate of {self.rate:g} Hz: give a whole number")
        if not path.parent.is_dir():
            raise InputError(f"cannot save to {path}: there is no folder {path.parent}")
        for taken in filter(Path.exists, (path, self._truth_path)):
            raise InputError(f"{taken} exists: remove it, or save under another name")

    def blocks(self) -> Iterator[Block]:
        try:
            self._truth_path.write_text(json.dumps(_truth(self._audio), indent=2) + "\n")
            with self._path.open("xb") as file:
                for block in self._audio.blocks():
                    # A signal may end the scene early, so the header is right at every block.
                    length = block.sample + len(block.samples)
                    file.seek(0)
                    file.write(wav_header(length, int(self.rate), self.channels))
                    file.seek(0, os.SEEK_END)
                    file.write(block.samples.astype("<f4").tobytes())
                    file.flush()
                    yield block
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from error
        log.info("saved %s and %s", self._path, self._truth_path)


def _truth(audio: SceneAudio) -> dict[str, Any]:
    """The scene's description, from which the directions at any time follow."""
    settings = audio.settings
    sounds = [asdict(sound) for sound in audio.sounds]
    for sound in sounds:
        for name in ("band", "on"):
            if sound[name] and sound[name][1] == math.inf:  # JSON has no infinity
                sound[name] = (sound[name][0], None)
    return {
        "v": TRUTH_VERSION,
        "rate": audio.rate,
        **settings.model_dump(include={"seconds", "seed", "noise", "snr", "burst"}),
        "sounds": sounds,
        "array": {
            "positions": audio.array.positions,
            "speed": audio.array.speed,
            "channels": audio.array.sensor_channels,
            "rotation": audio.array.rotation,
        },
    }

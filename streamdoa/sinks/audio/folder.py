"""`--audio DIR`: a WAV file for each event, and a list of them."""

import json
import logging
import os
import re
from itertools import count
from pathlib import Path
from typing import Self

from streamdoa.errors import InputError, RunError
from streamdoa.messages import Report
from streamdoa.settings.output import ClipSinks
from streamdoa.sinks.angles import back_azimuth
from streamdoa.sinks.audio.clips import Clip, Clips

log = logging.getLogger(__name__)

INDEX = "events.jsonl"
NAME_LENGTH = 40  # characters of a stream's name: with four bytes each, a file's name still fits


class ClipFolder:
    """A file is whole before its line is added, and nothing in the folder is ever replaced."""

    types = Clips.types

    def __init__(self, settings: ClipSinks) -> None:
        assert settings.audio
        self._folder, self._back = settings.audio, settings.back_azimuth
        self._clips = Clips()

    def __enter__(self) -> Self:
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            self._index = (self._folder / INDEX).open("a+b", buffering=0)
        except OSError as error:
            reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot write audio to {self._folder}: {reason}") from error
        if self._index.seek(0, os.SEEK_END):
            self._index.seek(-1, os.SEEK_END)
            if self._index.read(1) != b"\n":  # an editor or a full disk left it so
                self._index.write(b"\n")
        return self

    def __exit__(self, *failure: object) -> None:
        self._index.close()

    def write(self, report: Report) -> None:
        for clip in self._clips.take(report):
            try:
                self._save(clip)
            except OSError as error:
                raise RunError(f"cannot write audio to {self._folder}: {error.strerror}") from error

    def _save(self, clip: Clip) -> None:
        event = clip.event
        stream = re.sub(r"[^\w-]+", "_", event.stream[:NAME_LENGTH]).strip("_-") or "stream"
        path = _create(self._folder / f"{stream}-{event.start:09.3f}", clip.wav())
        line = event.as_dict() | {"file": path.name, "file_start": clip.start}
        if self._back:
            line["back_azimuth"] = back_azimuth(event)
        self._index.write(f"{json.dumps(line)}\n".encode())
        if not clip.samples.any():
            log.warning("%s is silent: no track's audio covers that event", path)


def _create(stem: Path, data: bytes) -> Path:
    """A new file, with a number after `stem` if that name is taken.

    It gets its name only once it is whole. Till then its draft keeps other runs off that name.
    """
    names = (f"{stem}.wav" if number == 1 else f"{stem}-{number}.wav" for number in count(1))
    while True:
        path = Path(next(names))
        draft = path.with_name(f".{path.name}.part")
        try:
            file = draft.open("xb")
        except FileExistsError:
            continue
        try:
            with file:
                if os.path.lexists(path):
                    raise FileExistsError
                file.write(data)
            return draft.rename(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            if not isinstance(error, FileExistsError):
                raise

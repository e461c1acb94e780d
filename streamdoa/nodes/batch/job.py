"""One recording's work, as a worker does it."""

import json
import logging
import stat
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamdoa.api.locate import Analysis
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError, RunError
from streamdoa.messages import Event, Report
from streamdoa.nodes.batch.excerpt import Excerpt
from streamdoa.nodes.batch.results import Receipt, Results
from streamdoa.producers.recording import open_recording, stream_name
from streamdoa.producers.recording.formats import companions
from streamdoa.settings.batch import ResultSettings
from streamdoa.sinks.audio.folder import INDEX
from streamdoa.sinks.output import Output

MAX_WARNINGS = 10  # for one recording


@dataclass(frozen=True, slots=True)
class Outcome:
    recording: Path
    error: InputError | RunError | None = None  # it names the recording
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Job:
    recording: Path  # for a day of a station archive, its first file
    name: Path  # of its result, without the format's suffix
    array: Array | None
    settings: ResultSettings
    results: Results
    codes: str  # a digest of the array's names and epochs, which may be many
    excerpt: Excerpt | None = None  # if it is a part of a longer stream
    stream: str = ""  # by default the recording's name

    @property
    def result(self) -> str:
        """Its name in `results`."""
        return f"{self.name}{self.settings.formats[self.settings.format].suffix}"

    @property
    def clips(self) -> Path | None:
        return self.settings.audio and self.settings.audio / self.name

    @property
    def title(self) -> Path:
        """What messages call it."""
        return self.name if self.stream else self.recording

    def is_done(self) -> bool:
        others = [part.path for part in self.excerpt.parts] if self.stream and self.excerpt else []
        return (
            self.results.is_current(self.result, self.receipt(), others)
            and (not self.settings.lists_events or self.results.has_events(self.result))
            and (self.clips is None or self.clips.is_dir())
        )

    def receipt(self) -> Receipt:
        """Defaults are left out, so that a setting added later does not redo an archive."""
        _, size, modified = _fingerprint(self.recording)
        parts = [part.path for part in self.excerpt.parts] if self.excerpt else []
        return {
            "recording": str(self.recording),
            "bytes": size,
            "modified": modified,
            "array": self.array and _describe(self.array),
            "settings": self.settings.model_dump(mode="json", exclude_defaults=True),
            "codes": self.codes,
            "others": [_fingerprint(path) for path in [*companions(self.recording), *parts]],
        }

    def run(self) -> Outcome:
        """Write the result. Bad input is an outcome; any other error is raised."""
        log, collector = logging.getLogger("streamdoa"), _Warnings()
        log.addHandler(collector)
        try:
            self._write()
        except InputError as error:
            named = str(self.title) in str(error)
            return Outcome(self.title, error if named else InputError(f"{self.title}: {error}"))
        finally:
            log.removeHandler(collector)
        return Outcome(self.title, warnings=tuple(collector.messages))

    def _write(self) -> None:
        settings = self.settings.model_copy(update={"audio": self.clips})
        events: list[Event] | None = [] if settings.lists_events else None
        with self.results.writing(self.result, self.receipt(), events) as file:
            output = Output(settings, file, live=False)
            with self._reports(output.types) as reports:
                if self.clips:
                    _discard_clips(self.clips)
                with output:
                    for report in reports:
                        output.write(report)
                        if events is not None and isinstance(report, Event):
                            events.append(report)

    @contextmanager
    def _reports(self, types: Collection[str]) -> Iterator[Iterator[Report]]:
        settings, stream = self.settings, self.stream or stream_name([self.recording])
        if self.excerpt:
            with self.excerpt.open(str(self.title), settings, self.array) as (recording, cut):
                analysis = Analysis(recording, recording.array, settings, stream, types=types)
                yield cut.apply(analysis.reports())
        else:
            with open_recording([self.recording], settings, None, self.array) as recording:
                yield Analysis(recording, recording.array, settings, stream, types=types).reports()


def _discard_clips(folder: Path) -> None:
    """Remove the clips that an earlier try listed, and nothing else."""
    with suppress(FileNotFoundError):
        for line in (folder / INDEX).read_text(encoding="utf-8").splitlines():
            with suppress(ValueError, KeyError, TypeError):
                (folder / Path(json.loads(line)["file"]).name).unlink(missing_ok=True)
        (folder / INDEX).unlink()


def _fingerprint(path: Path) -> tuple[str, int, int]:
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path} is not a file: give pipes to `streamdoa locate`")
    return path.name, status.st_size, status.st_mtime_ns


def _describe(array: Array) -> dict[str, Any]:
    """What the first receipts held of an array, and what it has besides."""
    first = {key: getattr(array, key) for key in ("positions", "speed", "channels", "rotation")}
    later = {"reference": array.reference, "response": array.response and array.response.digest}
    return first | {key: value for key, value in later.items() if value}


class _Warnings(logging.Handler):
    """Collects this thread's warnings, which would otherwise stay in the worker's log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and len(self.messages) < MAX_WARNINGS:
            self.messages.append(record.getMessage())

"""One recording's work, as a worker does it."""

import logging
import stat
import threading
from dataclasses import asdict, dataclass
from pathlib import Path

from streamdoa.api.locate import Analysis
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError, RunError
from streamdoa.nodes.batch.results import Receipt, Results
from streamdoa.producers.recording import open_recording, stream_name
from streamdoa.settings.batch import ResultSettings
from streamdoa.sinks.output import open_output

MAX_WARNINGS = 10  # for one recording


@dataclass(frozen=True, slots=True)
class Outcome:
    recording: Path
    error: InputError | RunError | None = None  # it names the recording
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Job:
    recording: Path
    result: str  # its name in `results`
    array: Array
    settings: ResultSettings
    results: Results

    def receipt(self) -> Receipt:
        """Defaults are left out, so that a setting added later does not redo an archive."""
        try:
            status = self.recording.stat()
        except OSError as error:
            raise InputError(f"cannot read {self.recording}: {error.strerror}") from error
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{self.recording} is not a file: give pipes to `streamdoa locate`")
        return {
            "recording": str(self.recording),
            "bytes": status.st_size,
            "modified": status.st_mtime_ns,
            "array": asdict(self.array),
            "settings": self.settings.model_dump(exclude_defaults=True),
        }

    def run(self) -> Outcome:
        """Write the result. Bad input is an outcome; any other error is raised."""
        log, collector = logging.getLogger("streamdoa"), _Warnings()
        log.addHandler(collector)
        try:
            self._write()
        except InputError as error:
            named = str(self.recording) in str(error)
            return Outcome(
                self.recording, error if named else InputError(f"{self.recording}: {error}")
            )
        finally:
            log.removeHandler(collector)
        return Outcome(self.recording, warnings=tuple(collector.messages))

    def _write(self) -> None:
        files, settings, receipt = [self.recording], self.settings, self.receipt()
        with open_recording(files, settings) as recording:
            stream, types = stream_name(files), ("spectrum",) * settings.spectrum
            analysis = Analysis(recording, self.array, settings, stream, types=types)
            with (
                self.results.writing(self.result, receipt) as file,
                open_output(settings, file, live=False) as sink,
            ):
                for report in analysis.reports():
                    sink.write(report)


class _Warnings(logging.Handler):
    """Collects this thread's warnings, which would otherwise stay in the worker's log."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread and len(self.messages) < MAX_WARNINGS:
            self.messages.append(record.getMessage())

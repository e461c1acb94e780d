"""What a worker does with a job: one estimator for each run and layout, never shared."""

import time
from dataclasses import dataclass, replace

from streamdoa.errors import InputError
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.estimator.warm_up import warm_up
from streamdoa.messages import End, Layout, Report, Status
from streamdoa.nodes.estimate.jobs import Job, Result
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.wire.frames import Packet, decode
from streamdoa.wire.reports import encode_report


@dataclass(slots=True)
class _Run:
    identity: tuple[str, Layout]
    estimator: StreamEstimator
    lag: float | None = None  # the largest since the last status
    warnings: tuple[str, ...] = ()  # for the next status


class Desk:
    def __init__(self, settings: EstimatorSettings) -> None:
        self._settings = settings
        self._runs: dict[str, _Run] = {}
        self._opened = False

    def do(self, job: Job) -> Result:
        start, self._opened = time.monotonic(), False
        try:
            reports = self._estimate(job)
        except InputError as error:
            self._runs.pop(job.stream, None)
            return Result(refusal=str(error))
        except Exception as error:  # whatever one stream's frames set off, the others go on
            self._runs.pop(job.stream, None)
            return Result([encode_report(end) for end in _bare_end(job)], fault=repr(error))
        seconds = time.monotonic() - start
        if run := self._runs.get(job.stream):
            run.warnings += tuple(job.warnings)
            if job.lag is not None:
                run.lag = max(run.lag or 0.0, round(job.lag + seconds, 4))
            reports = [_completed(report, run, job) for report in reports]
        if job.end:
            self._runs.pop(job.stream, None)
        return Result([encode_report(report) for report in reports], seconds * self._opened)

    def _estimate(self, job: Job) -> list[Report]:
        for header, size in job.shed:
            packet = _packet(header, bytes(size))
            self._estimator(job.stream, packet).shed(packet.frames)
        if job.parts:
            packet = _packet(*job.parts)
            estimator = self._estimator(job.stream, packet)
            estimator.types = ("spectrum",) * job.spectra
            return estimator.push(packet.frames, hurry=job.hurry)
        if job.end and (run := self._runs.get(job.stream)):
            return run.estimator.finish(job.end)
        return _bare_end(job)

    def _estimator(self, stream: str, packet: Packet) -> StreamEstimator:
        identity, run = (packet.header.run, packet.frames.layout), self._runs.get(stream)
        if run is None or run.identity != identity:
            estimator = StreamEstimator(stream, packet.frames.layout, self._settings)
            warm_up(estimator.method)  # `auto` may have picked one that is not yet loaded
            untold = run.warnings if run else ()
            run = self._runs[stream] = _Run(identity, estimator, warnings=untold)
            self._opened = True
        return run.estimator


def _packet(*parts: bytes) -> Packet:
    packet = decode(parts)
    assert isinstance(packet, Packet)
    return packet


def _bare_end(job: Job) -> list[Report]:
    """A subscriber may be waiting for a stream's end, even if none of it could be used."""
    if job.end is None or job.end == "expired":
        return []
    return [End(stream=job.stream, dropped=job.sent, reason=job.end)]


def _completed(report: Report, run: _Run, job: Job) -> Report:
    """`report`, with what only the node knows."""
    if isinstance(report, Status):
        warnings, lag = run.warnings + report.warnings, run.lag
        run.warnings, run.lag = (), None
        return replace(report, lag=lag, rejected=job.rejected, warnings=warnings)
    if isinstance(report, End):  # frames lost at either end of a stream leave no gap
        return replace(report, dropped=max(report.dropped, job.sent - report.frames))
    return report

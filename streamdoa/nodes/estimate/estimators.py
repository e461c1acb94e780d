"""What is done with a job: one estimator for each run and layout, never shared."""

import time
from dataclasses import dataclass, replace

from streamdoa.errors import InputError
from streamdoa.estimator.stream import StreamEstimator
from streamdoa.estimator.warm_up import warm_up
from streamdoa.messages import End, Frames, Layout, Report, Status
from streamdoa.nodes.estimate.jobs import Job, Result
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.wire.reports import encode_report


@dataclass(slots=True)
class _Run:
    identity: tuple[str, Layout]
    estimator: StreamEstimator
    warnings: tuple[str, ...]  # for the next status
    asked: object = None  # what decided its types of report, as of its last frames
    fresh: bool = True  # whether it was set up, or those changed, since the last answer
    audio: bool = False  # whether its frames come with their samples
    lag: float | None = None  # the largest since the last status


class Estimators:
    """Jobs of different streams may be done by different threads at once."""

    def __init__(self, settings: EstimatorSettings) -> None:
        self._settings = settings
        self._runs: dict[str, _Run] = {}

    def answer(self, job: Job) -> Result:
        """Do `job`. Whatever one stream's frames set off, the others go on."""
        start, used = time.perf_counter(), time.thread_time()
        try:
            messages = list(map(encode_report, self.do(job)))
        except InputError as error:
            self._runs.pop(job.stream, None)
            return Result(job.stream, refusal=str(error))
        except Exception as error:
            self._runs.pop(job.stream, None)
            return Result(job.stream, [*map(encode_report, _bare_end(job))], fault=repr(error))
        seconds = time.perf_counter() - start
        set_up = False
        if run := self._runs.get(job.stream):
            set_up, run.fresh = run.fresh, False
        # Windows counts a thread's time in steps of 16 ms.
        return Result(
            job.stream, messages, min(time.thread_time() - used, seconds), seconds * set_up
        )

    def do(self, job: Job) -> list[Report]:
        start = time.perf_counter()
        reports = self._estimate(job)
        if run := self._runs.get(job.stream):
            run.warnings += tuple(job.warnings)
            if job.lag is not None:
                run.lag = max(run.lag or 0.0, job.lag + time.perf_counter() - start)
            for n, report in enumerate(reports):
                if type(report) is Status or type(report) is End:
                    reports[n] = _completed(report, run, job)
        if job.end:
            self._runs.pop(job.stream, None)
        return reports

    def _estimate(self, job: Job) -> list[Report]:
        for late in job.shed:
            self._run(job, late).estimator.shed(late)
        if (frames := job.frames) is not None:
            run = self._run(job, frames)
            run.audio |= frames.samples is not None
            if run.asked != (job.types, run.audio):
                types = job.types if run.audio else job.types - {"audio"}
                warm_up(run.estimator.method, types, like=frames.layout)
                run.estimator.choose(types)
                run.asked, run.fresh = (job.types, run.audio), True
            return run.estimator.push(frames, hurry=job.hurry)
        if job.end and job.stream in self._runs:
            return self._runs[job.stream].estimator.finish(job.end)
        return _bare_end(job)

    def _run(self, job: Job, frames: Frames) -> _Run:
        identity, run = (job.run, frames.layout), self._runs.get(job.stream)
        if run is None or run.identity != identity:
            estimator = StreamEstimator(job.stream, frames.layout, self._settings, types=())
            run = self._runs[job.stream] = _Run(identity, estimator, run.warnings if run else ())
        return run


def _bare_end(job: Job) -> list[Report]:
    """A subscriber may be waiting for a stream's end, even if none of it could be used."""
    if job.end is None or job.end == "expired":
        return []
    return [End(stream=job.stream, dropped=job.sent, reason=job.end)]


def _completed(report: Status | End, run: _Run, job: Job) -> Report:
    """`report`, with what only the node knows."""
    if isinstance(report, Status):
        warnings, lag = run.warnings + report.warnings, run.lag and round(run.lag, 4)
        run.warnings, run.lag = (), None
        return replace(report, lag=lag, rejected=job.rejected, audio=run.audio, warnings=warnings)
    # Frames lost at either end of a stream leave no gap.
    return replace(report, dropped=max(report.dropped, job.sent - report.frames))

"""Jobs on a Dask cluster, which shares them out and reruns those of a worker that dies."""

import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from itertools import islice
from multiprocessing import resource_tracker
from typing import Any

from streamdoa.errors import InputError, RunError, import_extra
from streamdoa.nodes.batch.job import Job, Outcome
from streamdoa.settings.batch import BatchSettings

log = logging.getLogger(__name__)

IN_FLIGHT = 4096  # jobs that the scheduler knows of at a time: work for any cluster, little memory
POLL = 0.1  # seconds between looks at `stop` and at finished jobs
CONNECT_TIMEOUT = 10  # seconds
LOOPBACK = "127.0.0.1"


def run_jobs(
    jobs: Sequence[Job], settings: BatchSettings, stop: threading.Event
) -> Iterator[tuple[Job, Outcome]]:
    """Each job with its outcome as it ends, until `stop` is set."""
    if not jobs or stop.is_set():
        return
    dask: Any = import_extra("distributed", extra="batch", purpose="batch")
    # Dask logs tracebacks for what is reported here in a line, or is mended by itself.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    running: dict[Any, Job] = {}
    with ExitStack() as stack:
        if settings.scheduler:
            client = stack.enter_context(_connect(dask, settings.scheduler))
        else:
            stack.callback(_tidy, running)
            with _deaf_to_ctrl_c():
                cluster = stack.enter_context(_start(dask, settings.workers, len(jobs)))
            client = stack.enter_context(dask.Client(cluster, set_as_default=False))
        # Dask blames a death on every job that the worker had queued, so each gets a try alone.
        suspects = []
        for job, result in _results(dask, client, jobs, running, stop):
            if _died(dask, result):
                suspects.append(job)
            else:
                yield job, _outcome(dask, result, job)
        for suspect in suspects:
            suspect.results.discard_drafts(suspect.result)
            for job, result in _results(dask, client, [suspect], running, stop):
                job.results.discard_drafts(job.result)
                yield job, _outcome(dask, result, job)


def _results(
    dask: Any, client: Any, jobs: Sequence[Job], running: dict[Any, Job], stop: threading.Event
) -> Iterator[tuple[Job, Any]]:
    """What Dask hands back for each job: its outcome, a cancellation, or `sys.exc_info()`."""
    waiting = iter(jobs)
    ended = dask.as_completed(loop=client.loop, with_results=True, raise_errors=False)
    while not stop.is_set():
        for job in islice(waiting, IN_FLIGHT - len(running)):
            future = client.submit(Job.run, job, pure=False)
            running[future] = job
            ended.add(future)
        if not running:
            return
        for future, result in ended.next_batch(block=False):
            yield running.pop(future), result
        stop.wait(POLL)


def _start(dask: Any, workers: int | None, jobs: int) -> Any:
    from dask.system import CPU_COUNT  # unlike os.cpu_count, it respects a container's limit

    import_extra("cryptography", extra="batch", purpose="a local cluster")
    return dask.LocalCluster(
        n_workers=min(workers or CPU_COUNT, jobs),
        threads_per_worker=1,
        host=LOOPBACK,
        # A scheduler runs any code that it is sent, so other users of this host need a key.
        security=True,
        # Its health pages are served even with no dashboard, by default on a fixed port.
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=logging.CRITICAL + 1,
    )


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Threads started in here, and the processes that they start, never get SIGINT.

    A terminal sends it to all our processes, and each worker would die with a traceback.
    """
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # started later, it would unblock the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _connect(dask: Any, address: str) -> Any:
    try:
        client = dask.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"cannot use the scheduler {address!r}: {error}") from error
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}: check that it runs") from error
    if not client.nthreads():
        log.info("waiting for workers to join %s", address)
    return client


def _died(dask: Any, result: Any) -> bool:
    return isinstance(result, tuple) and isinstance(result[1], dask.KilledWorker)


def _outcome(dask: Any, result: Any, job: Job) -> Outcome:
    if isinstance(result, Outcome):
        return result
    if isinstance(result, CancelledError):
        raise RunError("lost the Dask scheduler: run this again to go on")
    _, error, _ = result
    cause = "each worker that tried it died" if _died(dask, result) else str(error) or repr(error)
    return Outcome(job.title, RunError(f"{job.title}: {cause}"))


def _tidy(running: dict[Any, Job]) -> None:
    for job in running.values():
        job.results.discard_drafts(job.result)

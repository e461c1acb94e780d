"""`streamdoa batch`"""

import logging

from streamdoa.cli.options import command
from streamdoa.cli.progress import progress_bar
from streamdoa.errors import InputError, RunError
from streamdoa.settings.batch import BatchSettings

log = logging.getLogger(__name__)

PATIENCE = 20.0  # seconds in which a local cluster must close after a signal
NAMED = 5  # failed files in the closing message; all are named as they fail


@command(BatchSettings, arguments=("paths",))
def batch(settings: BatchSettings) -> None:
    """Run `locate` on many recordings at once, and pick up where an earlier run stopped."""
    from streamdoa.nodes.signals import stop_on_signals

    stop = stop_on_signals(PATIENCE, code=1)

    from streamdoa.nodes.batch import plan_jobs, run_jobs

    jobs, finished, failures = plan_jobs(settings)
    total = len(jobs) + finished + len(failures)
    for failure in failures:
        log.warning("skipped: %s", failure.error)
    if finished:
        log.info("%d of %d results are up to date", finished, total)
    with progress_bar("batch", total, "files") as advance:
        advance(finished + len(failures))
        for outcome in run_jobs(jobs, settings, stop):
            for warning in outcome.warnings:
                log.warning("%s", warning)
            if outcome.error:
                failures.append(outcome)
                log.warning("skipped: %s", outcome.error)
            else:
                finished += 1
                log.info("[%d/%d] %s", finished + len(failures), total, outcome.recording)
            advance(finished + len(failures))
    if finished + len(failures) < total:
        raise RunError(f"stopped with {finished} of {total} done: run it again to go on")
    if failures:
        names = [failure.recording.name for failure in failures]
        listed = ", ".join(names[:NAMED] + ["..."] * (len(names) > NAMED))
        bad_input = all(isinstance(failure.error, InputError) for failure in failures)
        kind = InputError if bad_input else RunError
        raise kind(f"{len(failures)} of {total} recordings were skipped: {listed}")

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

    from streamdoa.nodes.batch import plan_jobs, run_jobs, write_event_table

    jobs, finished, failures = plan_jobs(settings)
    total = len(jobs) + len(finished) + len(failures)
    for failure in failures:
        log.warning("skipped: %s", failure.error)
    if finished:
        log.info("%d of %d results are up to date", len(finished), total)
    with progress_bar("batch", total, "files") as advance:
        advance(len(finished) + len(failures))
        for job, outcome in run_jobs(jobs, settings, stop):
            for warning in outcome.warnings:
                log.warning("%s", warning)
            if outcome.error:
                failures.append(outcome)
                log.warning("skipped: %s", outcome.error)
            else:
                finished.append(job)
                log.info("[%d/%d] %s", len(finished) + len(failures), total, outcome.recording)
            advance(len(finished) + len(failures))
    if len(finished) + len(failures) < total:
        raise RunError(f"stopped with {len(finished)} of {total} done: run it again to go on")
    if table := write_event_table(finished):
        log.info("all events are in %s", table)
    if failures:
        names = [failure.recording.name for failure in failures]
        listed = ", ".join(names[:NAMED] + ["..."] * (len(names) > NAMED))
        bad_input = all(isinstance(failure.error, InputError) for failure in failures)
        kind = InputError if bad_input else RunError
        raise kind(f"{len(failures)} of {total} recordings were skipped: {listed}")

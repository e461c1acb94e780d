"""What is hurried and what is shed, on a made-up clock."""

import pytest

from streamdoa.nodes.estimate import backlog as backlog_module
from streamdoa.nodes.estimate.backlog import Backlog
from streamdoa.wire.frames import decode
from tests.pipeline import looped, messages, scene

PERIOD = 0.064
GROUPS = looped(scene(40), 400)


def packet(index, clock):
    return decode(messages([GROUPS[index]], "desk", clock=clock)[0])


def serve(cost, hurried_cost, *, live=True, ready=0.0, first=0, skew=0.0):
    """The jobs of a worker whose updates take `cost` seconds, for frames that come on time."""
    backlog, jobs, free, index = Backlog("desk"), [], ready, first
    backlog.begin(packet(first, None))
    while index < len(GROUPS) or len(backlog):
        now = free if len(backlog) else max(free, (index - first) * PERIOD)
        while index < len(GROUPS) and (sent := (index - first) * PERIOD) <= now:
            backlog.add(packet(index, sent + skew if live else None), sent)
            index += 1
        if not jobs:
            backlog.worker_is_ready(now)
        jobs.append(job := backlog.next_job(now))
        free = now + (hurried_cost if job.hurry else cost)
    return jobs


def shed(jobs):
    return sum(len(job.shed) for job in jobs)


@pytest.mark.parametrize("skew", [0, -1e9, 1e9])
def test_a_stream_that_is_kept_up_with_is_left_alone_whatever_its_clock_reads(skew):
    jobs = serve(0.05, 0.02, skew=skew)
    assert len(jobs) == len(GROUPS)
    assert not any(job.hurry or job.shed for job in jobs)


def test_fewer_iterations_come_before_skipping():
    jobs = serve(0.08, 0.04)
    assert any(job.hurry for job in jobs)
    assert shed(jobs) == 0


def test_under_overload_lag_is_bounded_and_every_frame_is_accounted_for():
    jobs = serve(0.3, 0.15)
    assert shed(jobs) > len(GROUPS) / 2
    assert shed(jobs) + sum(bool(job.frames) for job in jobs) == len(GROUPS)
    assert max(job.lag + (0.15 if job.hurry else 0.3) for job in jobs[2:] if job.frames) < 0.5


def test_a_replay_is_never_degraded():
    jobs = serve(0.3, 0.15, live=False)
    assert [(job.hurry, job.shed, job.lag) for job in jobs] == [(False, [], None)] * len(GROUPS)


@pytest.mark.parametrize("first", [0, 20])
def test_a_compile_costs_no_audio(first):
    jobs = serve(0.01, 0.01, ready=15, first=first)
    assert len(jobs) == len(GROUPS) - first
    assert not any(job.hurry or job.shed for job in jobs)


def test_a_compile_does_not_excuse_overload_for_good():
    assert serve(0.15, 0.15, ready=5)[-20].lag < 0.35


def test_a_quick_restart_in_mid_stream_starts_from_fresh_frames():
    assert serve(0.01, 0.01, ready=2, first=20)[0].lag < PERIOD


def passes(backlog, index, sent, arrived):
    backlog.add(packet(index, sent), arrived)
    return bool(backlog.next_job(arrived).frames)


def test_frames_that_were_held_up_on_the_way_are_shed():
    backlog = Backlog("desk")
    backlog.excuse(20, 0)  # it lapses once the stream has caught up
    assert passes(backlog, 0, 100, 0)
    assert not passes(backlog, 1, 100.1, 5)
    assert passes(backlog, 2, 105, 5.01)


def test_a_route_that_stays_slower_is_accepted():
    backlog = Backlog("desk")
    passes(backlog, 0, 0, 0)
    used = [passes(backlog, n, n * PERIOD, n * PERIOD + 1) for n in range(1, 60)]
    assert not used[0]
    assert all(used[35:])


def test_a_backlog_that_no_worker_empties_is_bounded(monkeypatch):
    monkeypatch.setattr(backlog_module, "MAX_BYTES", 100_000)
    backlog = Backlog("desk")
    for index in range(100):
        backlog.add(packet(index, 0), 0)
    assert len(backlog) <= 12
    assert backlog.next_job(0).frames.sample >= 88 * 1024

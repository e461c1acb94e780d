"""One real estimator, and what producers may do to it."""

import signal
import time

import numpy as np
import pytest
import zmq

from streamdoa.limits import MAX_MESSAGE_BYTES
from tests.pipeline import Pipeline, altered, ending, looped, messages, scene
from tests.support import apart


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with Pipeline(tmp_path_factory.mktemp("served")) as pipeline:
        estimator, watcher = pipeline.estimate("--workers", 2), pipeline.watch()
        push = pipeline.pusher()
        push(*messages(scene(40), "warm"), ending("warm"))
        watcher.until("end", "warm")
        yield pipeline, push, watcher
        estimator.terminate()
        estimator.ends()


def azimuths(reports):
    return [track.azimuth for report in reports for track in report.tracks]


def only(azimuth, reports):
    found = azimuths(reports)
    return found and max(apart(each, azimuth) for each in found) < 10


def split_at_restart(reports):
    (second,) = [index for index, report in enumerate(reports) if report.seq == 0][1:]
    return reports[:second], reports[second:]


def test_bad_messages_are_counted_and_other_streams_do_not_notice(served):
    _, push, watcher = served
    good, victim = messages(scene(40), "good"), messages(scene(200)[:1], "bad")[0]
    bad = [
        [b"\xc1"],
        altered(victim, v=7),
        [victim[0], np.full(len(victim[1]) // 4, np.nan, np.float32).tobytes()],
        [victim[0], bytes(MAX_MESSAGE_BYTES + 8)],
        altered(good[3], hop=0),
    ]
    before = watcher.until("status", "", lambda status: status.utc > time.time() - 1).rejected
    push(*good[:10], *bad, *good[10:], ending("good"))
    watcher.until("end", "good")
    assert watcher.until("status", "").rejected == before + len(bad)
    assert "dropped a message: not msgpack" in watcher.warnings("")
    results = [[(r.time, r.tracks) for r in watcher.all("tracks", s)] for s in ("good", "warm")]
    assert results[0] == results[1]
    assert not watcher.all("tracks", "bad")


def test_gaps_duplicates_and_a_lost_tail_are_reported(served):
    _, push, watcher = served
    sent = messages(scene(40), "lossy")
    push(*sent[:10], sent[9], *sent[12:20], ending("lossy", frames=4 * 21))
    end = watcher.until("end", "lossy")
    status = watcher.all("status", "lossy")[-1]
    assert (status.gaps, status.dropped, status.duplicates) == (1, 8, 4)
    assert (end.frames, end.dropped) == (4 * 18, 12)
    assert "missing" in watcher.warnings("lossy")


def test_a_changed_geometry_starts_afresh(served):
    _, push, watcher = served
    larger = scene(200, "ring:4:0.06")[15:]
    push(*messages([*scene(40)[:15], *larger], "moved"), ending("moved"))
    watcher.until("end", "moved")
    before, after = split_at_restart(watcher.all("tracks", "moved"))
    assert only(40, before)
    assert only(200, after)
    assert "geometry" in watcher.warnings("moved")


def test_a_restarted_producer_starts_afresh(served):
    _, push, watcher = served
    push(*messages(scene(40), "again", "first"))
    watcher.until("tracks", "again", lambda report: report.seq == len(scene(40)) - 1)
    for _ in range(3):  # the estimator has listened to silence
        watcher.until("status", "")
    push(*messages(scene(200), "again", "second"), ending("again", "second"))
    watcher.until("end", "again")
    before, after = split_at_restart(watcher.all("tracks", "again"))
    assert only(40, before)
    assert only(200, after)
    assert "restarted" in watcher.warnings("again")


def test_two_producers_of_one_name_are_never_mixed(served):
    _, push, watcher = served
    first, replay = messages(scene(40), "twin", "a"), messages(scene(200), "twin", "b")
    live = messages(scene(300), "twin", "c", clock=0)
    for turn in zip(first, replay, live, strict=True):
        push(*turn)
    push(ending("twin", "a"))
    watcher.until("end", "twin")
    push(ending("twin", "b"))
    assert watcher.until("end", "twin~2").frames == 4 * len(replay)
    assert only(40, watcher.all("tracks", "twin"))
    assert only(200, watcher.all("tracks", "twin~2"))
    assert watcher.all("status", "twin")[-1].rejected == len(live)
    assert "second producer" in watcher.warnings("twin")


def test_a_flat_out_producer_does_not_crowd_out_others_and_a_stuck_subscriber_slows_nobody(served):
    pipeline, push, watcher = served
    stuck = pipeline.socket(zmq.SUB, rcvhwm=1, rcvbuf=1024)
    stuck.subscribe("")
    stuck.connect(pipeline.reports)
    assert stuck.poll(60_000)
    others = [pipeline.pusher(immediate=True) for _ in range(3)]
    push(*messages(looped(scene(40), 900), "flood"), ending("flood"))
    for number, other in enumerate(others):
        other(*messages(scene(100 * number), f"short{number}"), ending(f"short{number}"))
    assert watcher.until("end", "flood").frames == 3600
    assert [report.seq for report in watcher.all("tracks", "flood")] == list(range(900))
    for number in range(3):
        assert watcher.all("end", f"short{number}")[0].frames == 4 * len(scene(0))
        assert only(100 * number, watcher.all("tracks", f"short{number}"))


def test_a_slow_start_loses_no_audio_but_overload_sheds_and_counts_it(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        estimator, watcher = pipeline.estimate("--workers", 2), pipeline.watch()
        estimator.says("taking frames")
        worker, _ = estimator.workers()
        worker.send_signal(signal.SIGSTOP)  # as good as a compile, and cheaper
        pipeline.synth("early", 40, "--seconds", 1.5).ends()
        worker.send_signal(signal.SIGCONT)
        watcher.until("end", "early")
        status = watcher.all("status", "early")[-1]
        assert (status.frames, status.shed, status.dropped) == (92, 0, 0)

        push, sent = pipeline.pusher(), messages(looped(scene(40), 30), "late", clock=0)
        live = [altered(message, clock=None) for message in sent]
        push(live[0])
        watcher.until("tracks", "late")
        for _ in range(2):  # the excuse for setting the stream up wears off
            watcher.until("status", "")
        worker.send_signal(signal.SIGSTOP)
        push(*live[1:])
        paused = time.time()
        watcher.until("status", "", lambda status: status.utc > paused + 1.5)
        push(ending("late", live=True))
        worker.send_signal(signal.SIGCONT)
        watcher.until("end", "late")
        status = watcher.all("status", "late")[-1]
        assert (status.frames, status.shed, status.dropped) == (8, 112, 0)
        assert "fell behind" in watcher.warnings("late")

        worker.kill()
        estimator.ends(1)
        assert "worker process died" in estimator.err


def test_a_stream_that_the_settings_do_not_fit_is_refused_with_the_reason(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        estimator = pipeline.estimate("--method", "music", "--sources", 5)
        watcher, push = pipeline.watch(), pipeline.pusher()
        push(*messages(scene(40), "small"), ending("small", frames=120))
        end = watcher.until("end", "small")
        assert (end.reason, end.frames, end.dropped) == ("refused", 0, 120)
        assert estimator.err.count("cannot serve 'small'") == 1

"""The whole node on a thread of this process, where a test can hold up a stream's estimator."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest

from streamdoa.estimator.stream import StreamEstimator
from streamdoa.messages.frames import ResponseSpec
from streamdoa.nodes.estimate import backlog, spool
from streamdoa.nodes.estimate.loop import serve
from streamdoa.nodes.produce import produce
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.link import SendSettings
from streamdoa.settings.nodes import EstimateSettings, SynthSettings
from streamdoa.wire.frames import encode_table
from tests.pipeline import BAND, SQUARE, Pipeline, altered, ending, looped, messages, scene


@contextmanager
def serving(folder, **settings):
    stop, interval = threading.Event(), sys.getswitchinterval()
    with Pipeline(folder) as pipeline, ThreadPoolExecutor() as pool:

        def replay(frames, stream):
            link = SendSettings(to=pipeline.frames, stream=stream)
            return pool.submit(produce, frames, link, mode="fast", stop=stop)

        links = {"source": pipeline.frames, "publish": pipeline.reports}
        node = pool.submit(serve, EstimateSettings(**links, **settings), stop)
        try:
            yield pipeline, replay
        finally:
            stop.set()
            sys.setswitchinterval(interval)
        node.result()


def test_a_replay_that_is_stuck_delays_no_live_stream_and_loses_nothing(tmp_path, monkeypatch):
    released, push, put, spooled = threading.Event(), StreamEstimator.push, spool.Spool.put, []

    def held(self, frames, **options):
        assert self._stream != "slow" or released.wait(60)
        return push(self, frames, **options)

    monkeypatch.setattr(StreamEstimator, "push", held)
    monkeypatch.setattr(spool.Spool, "put", lambda *given: spooled.append(1) or put(*given))
    monkeypatch.setattr(backlog, "MAX_BYTES", 50_000)
    groups = looped(scene(200), 400)
    with serving(tmp_path) as (pipeline, replay):
        watcher, live = pipeline.watch(["tracks", "status", "end"]), pipeline.pusher()
        sending = replay(groups, "slow")
        watcher.until("status", "", lambda status: "slow" in status.streams)
        for seq, message in enumerate(messages(scene(40)[:10], "live", clock=0)):
            live(altered(message, clock=None))
            assert watcher.until("tracks", "live").seq == seq
        assert spooled
        assert not sending.done()
        released.set()
        assert watcher.until("end", "slow").frames == 4 * len(groups)
        sending.result()
    alone = StreamEstimator("alone", groups[0].layout, EstimateSettings(), types=())
    expected = [
        r.tracks for frames in groups[:80] for r in alone.push(frames) if r.type == "tracks"
    ]
    assert [report.tracks for report in watcher.all("tracks", "slow")[:80]] == expected


@pytest.mark.parametrize(("producer", "estimator"), [(True, True), (True, False), (False, True)])
def test_audio_needs_both_ends_to_turn_it_on(tmp_path, caplog, producer, estimator):
    settings = SynthSettings(array=SQUARE, sound=["40"], seconds=1.2, band=BAND)
    with serving(tmp_path, audio=estimator) as (pipeline, replay):
        watcher = pipeline.watch(["audio", "status", "end"])
        replay(synth_frames(settings, settings, samples=producer), "desk")
        watcher.until("end", "desk")
    on = producer and estimator
    assert {status.audio for status in watcher.all("status", "desk")} == {on}
    assert (sum(len(report.pcm) for report in watcher.all("audio", "desk")) > 4 * 8000) == on
    assert ("is off" in caplog.text) != on


def test_only_what_is_asked_for_is_worked_out_and_the_producers_findings_arrive(
    tmp_path, monkeypatch
):
    asked, choose = set(), StreamEstimator.choose

    def noted(self, types):
        asked.update(types if self._stream == "desk" else ())
        choose(self, types)

    monkeypatch.setattr(StreamEstimator, "choose", noted)
    first, *rest = scene(40)[:5]
    last = replace(first, bins=first.bins[:0], warnings=("cut short",))
    with serving(tmp_path, subscribers=0) as (pipeline, replay):
        watcher = pipeline.watch(["end", "status"])
        watcher.until("status", "")
        replay([replace(first, warnings=("a click",)), *rest, last], "desk")
        watcher.until("end", "desk")
    assert asked == {"end", "status"}
    assert sorted(watcher.all("status", "desk")[-1].warnings) == ["a click", "cut short"]


@pytest.mark.parametrize(("sent", "cause"), [(b"cut", "SHA-256"), (b"no table", "damaged")])
def test_a_stream_with_a_damaged_response_is_refused_with_the_reason(tmp_path, sent, cause):
    frames, spec = scene(40)[0], ResponseSpec("measured", b"no table")
    groups = looped([replace(frames, layout=replace(frames.layout, response=spec))], 30)
    with serving(tmp_path) as (pipeline, _):
        watcher, push = pipeline.watch(), pipeline.pusher()
        watcher.until("status", "")
        push([encode_table(spec.table, "head", "run")[0], sent], *messages(groups, "head"))
        watcher.until("status", "", lambda status: cause in " ".join(status.warnings))
        push(ending("head"))
        assert watcher.until("end", "head").reason == "refused"
    assert not watcher.all("tracks", "head")

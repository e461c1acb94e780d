"""`listen` and `demo` in one process, on a made-up clock."""

import json
import threading
from types import SimpleNamespace

import pytest

from streamdoa.estimator.stream import StreamEstimator
from streamdoa.nodes import listen
from streamdoa.settings.nodes import LaunchSettings
from tests.pipeline import looped, scene

PERIOD = 0.064


@pytest.mark.parametrize(
    ("cost", "hurried", "degraded", "shed"),
    [(0.05, 0.05, False, False), (0.08, 0.04, True, False), (0.2, 0.1, True, True)],
)
def test_overload_first_hurries_then_sheds_and_lag_stays_bounded(
    monkeypatch, capsys, cost, hurried, degraded, shed
):
    clock, push, lags = SimpleNamespace(now=0.0), StreamEstimator.push, []

    def heard():
        for index, frames in enumerate(looped(scene(40), 100)):
            clock.now = max(clock.now, index * PERIOD)
            yield frames

    def slow(self, frames, *, hurry=False):
        if self._stream == "desk":
            lags.append(clock.now - frames.sample / frames.layout.rate)
            clock.now += hurried if hurry else cost
        return push(self, frames, hurry=hurry)

    monkeypatch.setattr(StreamEstimator, "push", slow)
    monkeypatch.setattr(listen, "time", SimpleNamespace(monotonic=lambda: clock.now, time=float))
    listen.Listener(LaunchSettings(format="jsonl"), "desk").run(heard(), threading.Event())
    reports = map(json.loads, capsys.readouterr().out.splitlines())
    *_, status, end = (report for report in reports if report["stream"])
    assert (bool(status["degraded"]), bool(status["shed"])) == (degraded, shed)
    assert (end["frames"] + status["shed"], end["dropped"]) == (400, 0)
    assert max(lags) < 0.5

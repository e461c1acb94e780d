"""The tracker alone, on detections made to order."""

import math

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from streamdoa.estimator.finder import Detection
from streamdoa.estimator.tracking.tracker import Tracker
from streamdoa.producers.layout import plan_layout
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings
from tests.support import apart

FRAMES, SECONDS = 4, 0.064  # in an update


@pytest.fixture
def tracker():
    layout = plan_layout(load_array("ring:4:0.032"), 16000, FrameSettings())
    return Tracker(layout, EstimatorSettings())


def heard(azimuth, key=0):
    direction = math.cos(math.radians(azimuth)), math.sin(math.radians(azimuth)), 0.0
    usual = {"variance": 0.005**2, "age": 15.0, "power": 1.0, "strength": 5.0, "width": 0.5}
    return Detection(direction=direction, dimensions=2, key=key, **usual)


def azimuth_of(target):
    return math.degrees(math.atan2(*target.motion.position[1::-1]))


def test_a_track_that_is_dragged_towards_another_does_not_fly_past_it(tracker):
    drag = [0.0] * 30 + [*np.linspace(0, 8, 8)] + [0.0] * 60
    for azimuth in drag:
        dragged, other = tracker.update([heard(azimuth), heard(35)], FRAMES)
        assert apart(azimuth_of(dragged), 0) < 20
    assert (dragged.id, other.id) == (1, 2)
    assert apart(azimuth_of(dragged), 0) < 1


def test_the_forecast_shifts_a_moving_source_alone(tracker):
    for update in range(40):
        moving, _ = detections = heard(15 * SECONDS * update, key=7), heard(200)
        tracker.update(list(detections), FRAMES)
    forecast = tracker.forecast(FRAMES)
    assert list(forecast.moving) == [moving.key]
    expected = heard(
        15 * SECONDS * (40 + 13.5 / FRAMES)
    ).direction  # in the middle of the new frames
    assert forecast.moving[moving.key] == pytest.approx(expected[:2], abs=0.003)
    assert not forecast.crossing

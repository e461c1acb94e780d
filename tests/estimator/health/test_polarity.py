import numpy as np
import pytest

from tests.estimator.waves import hiss, plane_wave
from tests.scenes import RING, audio, follow
from tests.support import apart

STEPS = 2500.0 * np.arange(9)
# Eighteen seismometers on two arms.
CROSS = np.array([(0, y - 10000, 0) for y in STEPS] + [(x - 17300, 100, 0) for x in STEPS])
SEISMIC = {"rate": 5, "speed": 6000, "band": (0.5, 2), "types": ["status"]}


def warnings_of(reports):
    said = (warning for r in reports if r.type == "status" for warning in r.warnings)
    return [warning for warning in said if "slower than --speed" not in warning]


def background(speed, azimuths, seed=0):
    rng = np.random.default_rng(seed)
    waves = (plane_wave(hiss(rng, 4000, 0.3, 1, 5), CROSS, a, 0, 5, speed) for a in azimuths)
    return sum(waves) + 0.1 * rng.standard_normal((4000, len(CROSS)))


@pytest.mark.parametrize(
    ("speed", "azimuths"), [(3000, [280, 290, 300]), (2200, range(0, 360, 20)), (1200, [45])]
)
def test_slow_waves_get_no_sensor_repaired(speed, azimuths):
    assert not warnings_of(follow(background(speed, azimuths), CROSS, **SEISMIC))


def test_an_inverted_sensor_is_found_under_slow_waves():
    samples = background(3000, [280, 290, 300])
    samples[:, 4] *= -1
    assert warnings_of(follow(samples, CROSS, **SEISMIC)) == [
        "channel 4 is inverted; its sign is turned back"
    ]


def test_a_strong_source_undoes_a_repair_within_a_few_frames():
    rng = np.random.default_rng(1)
    samples = background(3000, [290])
    samples[:, 4] *= -1
    samples[3000:] += 100 * plane_wave(hiss(rng, 1000, 0.5, 2, 5), CROSS, 144, 68, 5, 6000)
    statuses = follow(samples, CROSS, **SEISMIC)
    repaired = [status.time for status in statuses if status.bad_channels == (4,)]
    assert repaired[0] < 400 and 560 < repaired[-1] < 680
    assert "no longer turned" in warnings_of(statuses)[-1]


@pytest.mark.parametrize(
    ("array", "inverted"),
    [(RING, (2, 3, 6)), ("line:2:0.1", (1,)), ("ring:3:0.05", (0,)), ("ring:40:0.2", (7, 30))],
)
def test_inverted_sensors_are_turned_back(array, inverted):
    samples = audio("60", array=array, seconds=3, snr=10)
    samples[:, inverted] *= -1
    reports = follow(samples, array, types=["status", "tracks"])
    assert reports[-1].bad_channels == inverted
    last = [report for report in reports if report.type == "tracks"][-1]
    assert min(apart(track.azimuth, 60) for track in last.tracks) < 2


def test_a_pure_tone_in_antiphase_is_no_inversion():
    samples = audio("0 tone=1715", array="line:2:0.1", seconds=2, noise="none")
    assert not warnings_of(follow(samples, "line:2:0.1", types=["status"]))

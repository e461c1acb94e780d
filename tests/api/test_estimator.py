import gc
import pickle

import numpy as np
import pytest

import streamdoa
from tests.scenes import RATE, RING, audio, follow
from tools.bodies import simulation as sim


@pytest.fixture(scope="module")
def samples():
    return audio("60", seconds=1.5)


def azimuths(reports):
    return [track.azimuth for report in reports for track in report.tracks]


def test_blocks_of_any_size_give_the_same_reports(samples):
    estimator = streamdoa.Estimator(RING, RATE)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=90))
    reports = [report for block in np.split(samples, cuts) for report in estimator.push(block)]
    assert reports + estimator.finish() == follow(samples)


def test_a_pickled_estimator_carries_on_like_the_original(samples):
    estimator = streamdoa.Estimator(RING, RATE, types=["tracks", "event", "status"])
    estimator.push(samples[:RATE])
    saved = pickle.dumps(estimator)
    wanted = estimator.push(samples[RATE:]) + estimator.finish()
    del estimator
    gc.collect()
    twin = pickle.loads(saved)
    assert twin.push(samples[RATE:]) + twin.finish() == wanted
    assert {report.type for report in wanted} == {"tracks", "event", "status"}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-25, 1e-12, 1e12, 1e25])
def test_scale_does_not_matter(samples, scale):
    wanted = azimuths(follow(samples))
    assert azimuths(follow(samples * scale)) == pytest.approx(wanted, abs=0.01)


def test_integers_are_scaled_to_full_scale(samples):
    (track,) = follow((samples * 32768).astype(np.int16))[-1].tracks
    assert track.power_db == pytest.approx(follow(samples)[-1].tracks[0].power_db, abs=0.2)


def test_utc_follows_the_blocks(samples):
    last = streamdoa.Estimator(RING, RATE).push(samples, utc=1000.0)[-1]
    assert last.utc == pytest.approx(1000 + last.time)


def test_complex_snapshots():
    rng, x = np.random.default_rng(0), np.arange(6) * 0.5
    steering = np.exp(2j * np.pi * x * np.cos(np.radians(50)))
    noise = rng.standard_normal((100, 6)) + 1j * rng.standard_normal((100, 6))
    snapshots = np.exp(2j * np.pi * rng.random((100, 1))) * steering + 0.1 * noise
    reports = follow(snapshots, x, 100, frequencies=3e8, speed=3e8)
    assert azimuths(reports[-1:]) == pytest.approx([50], abs=0.5)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (np.zeros((8, 100)), "has 100 channels, but the array has 8"),
        (np.zeros(100), "shape"),
        (np.full((10, 8), np.nan), "NaN"),
        (np.zeros((10, 8), complex), "frequencies"),
        ([["a"] * 8], "numbers"),
    ],
)
def test_a_bad_block_is_refused_and_loses_nothing(samples, block, cause):
    estimator = streamdoa.Estimator(RING, RATE)
    reports = estimator.push(samples[:5000])
    with pytest.raises(ValueError, match=cause):
        estimator.push(block)
    assert reports + estimator.push(samples[5000:]) + estimator.finish() == follow(samples)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"windw": 8}, "did you mean 'window'"),
        ({"window": 0}, "window = 0"),
        ({"method": "sbl4"}, "did you mean 'sbl"),
        ({"band": (9000, 9500)}, "holds nothing above 8000"),
        ({"band": (500, 100)}, "lower frequency first"),
        ({"types": ["track"]}, "did you mean 'tracks'"),
        ({"frequencies": [2, 1]}, "rising"),
    ],
)
def test_bad_settings_name_the_cause(settings, cause):
    with pytest.raises(streamdoa.InputError, match=cause):
        streamdoa.Estimator(RING, RATE, **settings)


def cardioids(azimuth, elevation, frequencies):
    """Four antennas in one place, which only their patterns tell apart. None hears below."""
    gains = 1 + np.cos(np.radians(azimuth[:, None] - [0, 90, 180, 270]))
    gains = gains * np.cos(np.radians(elevation))[:, None] + 0.1
    return np.where(elevation[:, None] < 0, np.nan, gains)[..., None] + 0 * frequencies


@pytest.mark.parametrize("given", ["function", "table"])
def test_a_response_of_the_users_own(given):
    hertz, around, rng = np.array([433e6]), np.arange(0.0, 360, 10), np.random.default_rng(0)
    values = cardioids(around, 0 * around, hertz)[..., 0]
    table = streamdoa.ResponseTable(azimuth=around, frequencies=hertz, values=values)
    noise = rng.standard_normal((200, 10)).view(complex)
    heard = cardioids(np.array([123.0]), np.zeros(1), hertz)[..., 0]
    estimator = streamdoa.Estimator(
        "ring:4:0.001",
        100,
        frequencies=hertz,
        speed=3e8,
        response=table if given == "table" else cardioids,
    )
    last = estimator.push(heard * noise[:, :1] + 0.05 * noise[:, 1:])[-1]
    assert azimuths([last]) == [pytest.approx(123, abs=1.5)]


def test_a_response_of_the_wrong_shape_is_refused():
    with pytest.raises(streamdoa.InputError, match=r"8 sensors and 1 frequencies need"):
        streamdoa.Estimator("ring:8:0.1", 100, frequencies=[1000], response=cardioids)


@pytest.mark.parametrize("method", ["sbl-wide", "sbl-robust"])
@pytest.mark.parametrize("order", [1, 3])
def test_the_first_block_gives_the_ambisonic_order(order, method):
    rng = np.random.default_rng(0)
    response = sim.ambix(order)(sim.unit([200], 25))[0].T
    estimator = streamdoa.Estimator("ambix", sim.RATE, method=method, band=(1000, 2000))
    (track,) = estimator.push(sim.record(response, rng.standard_normal(12000), rng, 20))[-1].tracks
    assert (track.azimuth, track.elevation) == pytest.approx((200, 25), abs=1)
    with pytest.raises(streamdoa.InputError, match="has 9 channels"):
        estimator.push(np.zeros((100, 9)))

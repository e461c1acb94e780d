"""Sources that a plain search or a plain threshold would miss."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from streamdoa.arrays.directions import towards
from tests.estimator.waves import hiss, plane_wave
from tests.scenes import RATE, audio, follow
from tests.support import apart
from tests.talkers import BOARD, indoors, outdoors, recorded, speech
from tools import chirps
from tools.bodies import simulation

TETRAHEDRON = chirps.TETRAHEDRON / 0.2  # with edges of a metre


def held(reports, *azimuths):
    """The worst-held source's share of the updates after the first second, and the stray points."""
    late = [report.tracks for report in reports if report.time > 1]
    near = [[[apart(t.azimuth, a) for a in azimuths] for t in tracks] for tracks in late]
    shares = [np.mean([any(t[k] < 6 for t in n) for n in near]) for k in range(len(azimuths))]
    return min(shares), np.mean([min(track) > 10 for tracks in near for track in tracks])


def arc(track, azimuth, elevation):
    cosine = towards(track.azimuth, track.elevation) @ towards(azimuth, elevation)
    return np.degrees(np.arccos(min(cosine, 1)))


def fan(seconds=4):
    noise = np.random.default_rng(1).standard_normal(seconds * RATE)
    return sosfilt(butter(1, 1500, fs=RATE, output="sos"), noise)


def test_a_talker_10_db_under_a_machine():
    rooms = (indoors(fan(), 200, seed=n) + 0.316 * indoors(speech(0), 70, seed=n) for n in range(8))
    share, stray = np.transpose([held(follow(recorded(x), BOARD), 70, 200) for x in rooms])
    assert share.min() > 0.8 and np.median(stray) < 0.05


def test_two_close_talkers_keep_their_ids_through_each_others_pauses():
    reports = follow(recorded(outdoors(speech(0), 70) + outdoors(speech(1), 83)), BOARD)
    assert held(reports, 70, 83) == (1, 0)
    assert len({track.id for report in reports for track in report.tracks}) == 2


def test_two_talkers_15_degrees_apart():
    share, stray = held(
        follow(recorded(indoors(speech(0), 70) + indoors(speech(1), 85)), BOARD), 70, 85
    )
    assert share > 0.75 and stray < 0.05


def test_a_talker_20_db_under_wind():
    noise = np.random.default_rng(2).standard_normal((4 * RATE, 6))
    wind = sosfilt(butter(4, 150, fs=RATE, output="sos"), noise, axis=0)
    samples = 0.1 * indoors(speech(1), 300) + wind / wind.std()
    share, stray = held(follow(recorded(10 * samples) / 10, BOARD), 300)
    assert share > 0.95 and stray < 0.05


def test_a_low_hum():
    time = np.arange(4 * RATE) / RATE
    hum = np.sin(2 * np.pi * 120 * time) + 0.5 * np.sin(2 * np.pi * 240 * time)
    assert held(follow(recorded(outdoors(hum, 130)), BOARD), 130) == (1, 0)


def test_three_noises_in_front_of_a_camera():
    rng, places = np.random.default_rng(3), ((225, 65), (0, 63), (90, 72))
    positions = np.column_stack([rng.uniform(-0.2, 0.2, (64, 2)), np.zeros(64)])
    samples = sum(
        0.707**k * plane_wave(hiss(rng, 2 * RATE, 200, 7000, RATE), positions, *place)
        for k, place in enumerate(places)
    )
    tracks = follow(recorded(samples), positions)[-1].tracks
    assert len(tracks) == 3
    assert all(min(arc(track, *place) for track in tracks) < 1 for place in places)


@pytest.mark.parametrize("wavelengths", [8, 30, 100])
@pytest.mark.parametrize("shape", ["solid", "flat"])
def test_an_array_many_wavelengths_across(shape, wavelengths):
    rate, band, rng = 192_000, (20_000, 80_000), np.random.default_rng(wavelengths)
    flat = np.column_stack([rng.uniform(-0.4, 0.4, (6, 2)), np.zeros(6)])
    positions = (TETRAHEDRON if shape == "solid" else flat) * wavelengths * 343 / band[1]
    samples = plane_wave(hiss(rng, rate, *band, rate), positions, 200, 35, rate)
    (track,) = follow(recorded(samples), positions, rate, band=band)[-1].tracks
    assert arc(track, 200, 35) < 0.2


def test_256_sensors():
    (track,) = follow(audio("115", array="ring:256:0.3", seconds=0.5), "ring:256:0.3")[-1].tracks
    assert apart(track.azimuth, 115) < 0.2


@pytest.mark.parametrize(("sound", "elevation"), [("noise", 88), ("speech", 90)])
def test_a_source_on_a_flat_arrays_axis(sound, elevation):
    signal = speech(0) if sound == "speech" else fan()
    positions = 0.05 * simulation.unit(np.arange(0, 360, 45))
    (track,) = follow(recorded(plane_wave(signal, positions, 40, elevation)), positions)[-1].tracks
    assert arc(track, 40, elevation) < 0.5


def test_a_steady_signal_that_all_channels_share_is_named():
    samples = audio("none") + 0.1 * fan()[:, None]
    statuses = follow(samples, types=["status"])
    assert sum("same on all channels" in text for s in statuses for text in s.warnings) == 1


@pytest.mark.parametrize("azimuth", [20, 160, 250])
@pytest.mark.parametrize("array", ["ambix", simulation.KEMAR], ids=["ambisonics", "ears"])
def test_front_is_told_from_back_on_a_body(array, azimuth):
    body = simulation.ambix(1) if array == "ambix" else simulation.kemar()
    response = body(simulation.unit(azimuth)[None])[0].T
    samples = np.column_stack([np.convolve(speech(0), taps) for taps in response.T])
    share, stray = held(follow(recorded(samples / samples.std()), array), azimuth)
    assert share > 0.95 and stray < 0.05

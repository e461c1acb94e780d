"""Echoes off the floor and ceiling, in simulated rooms."""

from copy import copy

import numpy as np
import pyroomacoustics as pra

from streamdoa.arrays.load import load_array
from streamdoa.estimator.wideband.judge import Judge
from tests.scenes import RATE, follow
from tests.support import apart
from tests.talkers import BOARD, indoors, recorded, speech

LINE = "line:6:0.1"


def in_a_room(array, azimuths, absorption=0.3):
    """Noise in syllables, from 2 m away between a floor and a ceiling. Sources take turns."""
    materials = pra.make_materials(
        floor=absorption, ceiling=absorption, east=0.6, west=0.6, north=0.6, south=0.6
    )
    room = pra.ShoeBox([7, 6, 2.5], fs=RATE, materials=materials, max_order=10)
    centre, time = np.array([3.3, 2.8, 1.2]), np.arange(4 * RATE) / RATE
    room.add_microphone_array((centre + load_array(array).positions).T)
    for k, around in enumerate(np.radians(azimuths)):
        on = (time % 0.25 < 0.12) & (time // 0.5 % len(azimuths) == k)
        sound = on * np.random.default_rng(k).standard_normal(len(time))
        room.add_source(centre + 2 * np.array([np.cos(around), np.sin(around), 0]), signal=sound)
    room.simulate()
    samples = room.mic_array.signals.T[: len(time)]
    return samples + 0.03 * samples.std() * np.random.default_rng(9).standard_normal(samples.shape)


def test_a_ring_does_not_track_the_echoes_of_a_hard_floor_and_ceiling():
    reports = follow(in_a_room("ring:8:0.1", [200], absorption=0.05), "ring:8:0.1")
    held = [len(r.tracks) == 1 and apart(r.tracks[0].azimuth, 200) < 3 for r in reports]
    assert np.mean(held) > 0.9


def test_doubting_them_spares_a_line_most_of_its_false_tracks(monkeypatch):
    samples = in_a_room(LINE, [106])

    def false():
        return sum(apart(t.azimuth, 106) > 3 for r in follow(samples, LINE) for t in r.tracks)

    def trusting(*arguments):
        """The rule does not apply to an upright line."""
        judge = Judge(*arguments)
        judge.compass = copy(judge.compass)
        judge.compass.upright = True
        return judge

    doubting = false()
    monkeypatch.setattr("streamdoa.estimator.wideband.finder.Judge", trusting)
    assert doubting < false() / 2


def test_a_real_source_where_an_echo_would_be_is_still_found():
    tracks = follow(in_a_room(LINE, [110, 98]), LINE)[-1].tracks
    assert all(any(apart(t.azimuth, azimuth) < 2 for t in tracks) for azimuth in (110, 98))


def test_a_talkers_echo_off_the_ceiling_is_no_event():
    hiss = np.random.default_rng(1).standard_normal(4 * RATE)
    samples = indoors(speech(0), 70, seed=1) + 0.3 * indoors(hiss, 200, seed=1)
    events = follow(recorded(samples), BOARD, types=["event"])
    assert {event.track for event in events} == {1, 2}

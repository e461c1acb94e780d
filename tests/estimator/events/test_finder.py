import numpy as np
import pytest

import streamdoa
from streamdoa.messages.events import MAX_EVENT_FRAMES
from tests.estimator.waves import hiss, plane_wave
from tests.scenes import RATE, RING, audio, follow
from tests.support import apart, shared

HOP = 0.016


def events_of(samples, array=RING, **settings):
    return sorted(follow(samples, array, types=["event"], **settings), key=lambda e: e.start)


def test_a_sound_is_timed_to_a_frame_and_measured():
    estimator = streamdoa.Estimator(RING, RATE, types=["event"])
    samples = audio("40 elevation=30 band=1000:3000 on=0.7:1.9", seconds=3.6)
    (event,) = estimator.push(samples, utc=1000.0)
    assert not estimator.finish()
    assert (event.start, event.end) == pytest.approx((0.7, 1.9), abs=1.5 * HOP)
    assert event.utc == pytest.approx(1000 + event.start)
    assert (event.azimuth, event.elevation) == pytest.approx((40, 30), abs=0.5)
    assert (event.low_hz, event.high_hz) == pytest.approx((1000, 3000), abs=80)
    assert event.power_db == pytest.approx(-30, abs=1)
    assert event.snr_db == pytest.approx(20 + 10 * np.log10(8000 / 2000), abs=1.5)
    assert event.velocity == pytest.approx(343 / np.cos(np.radians(30)), rel=0.01)
    assert (event.id, event.track) == (1, 1)
    assert event.confidence > 0.8


def test_a_tone_under_another_sound_is_an_event_of_its_own():
    hiss, tone = events_of(
        audio("40 band=1000:3000 on=0.5:1.5", "200 tone=2000 on=1:1.2", seconds=2)
    )
    assert (tone.start, tone.end) == pytest.approx((1, 1.2), abs=1.5 * HOP)
    assert (hiss.start, hiss.end) == pytest.approx((0.5, 1.5), abs=1.5 * HOP)
    assert apart(tone.azimuth, 200) < 1 and apart(hiss.azimuth, 40) < 1
    assert tone.peak_hz == 2000


@pytest.mark.parametrize(("gap", "count"), [(None, 2), (3, 1), (0.05, 4)])
def test_the_gap_joins_sounds_even_across_tracks(gap, count):
    samples = audio("70 on=0.3:1.3", "70 on=1.42:1.8", "70 on=4:5", "70 on=5.12:5.5", seconds=6)
    events = events_of(samples, event_gap=gap)
    assert len(events) == count
    assert (events[0].start, events[-1].end) == pytest.approx((0.3, 5.5), abs=1.5 * HOP)


def test_a_sound_that_never_stops_comes_in_pieces_that_abut():
    first, second = events_of(audio("100", array="ring:4:0.05", seconds=19), "ring:4:0.05")
    assert first.end - first.start == pytest.approx(MAX_EVENT_FRAMES * HOP)
    assert second.start == first.end
    assert (first.kind, first.track) == (second.kind, second.track) == ("steady", 1)


def test_a_source_that_moves_is_cut_so_that_each_bearing_holds():
    events = events_of(audio("0 turn=25"))
    assert len(events) >= 3
    for event in events:
        assert apart(event.azimuth, 25 * (event.start + event.end) / 2) < 10


def test_a_bang_is_cut_out_of_a_background_from_its_direction():
    before, bang, after = events_of(audio("70 level=-50", "70 on=2:2.3", seconds=4, snr=40))
    assert (bang.start, bang.end) == pytest.approx((2, 2.3), abs=1.5 * HOP)
    assert (before.end, after.start) == (bang.start, bang.end)
    assert bang.power_db == pytest.approx(before.power_db + 20, abs=1.5)


@pytest.mark.parametrize("noise", ["I", "III"])
def test_noise_has_none(noise):
    assert not events_of(audio("none", noise=noise, burst=0.05, seconds=10))


def test_digital_silence_has_none_and_hides_none():
    samples = audio("70", seconds=2)
    samples[:8000] = samples[24000:] = 0
    (event,) = events_of(samples)
    assert (event.start, event.end) == pytest.approx((0.5, 1.5), abs=1.5 * HOP)


@pytest.mark.parametrize("method", ["sbl-robust", "cbf"])
def test_a_single_bin(method):
    samples = audio("40 tone=2000 on=0.5:1.5", seconds=2)
    (event,) = events_of(samples, band=(1990, 2010), method=method)
    assert (event.start, event.end) == pytest.approx((0.5, 1.5), abs=2 * HOP)
    assert apart(event.azimuth, 40) < 0.5


def test_a_line_has_no_velocity():
    (event,) = events_of(audio("60", array="line:4:0.04", seconds=1), "line:4:0.04")
    assert (event.velocity, event.elevation) == (None, None)
    assert apart(event.azimuth, 60) < 0.5


def station(rng, size, height):
    return np.column_stack([rng.uniform(-size, size, (7, 2)), rng.uniform(-height, height, 7)])


@pytest.mark.parametrize("velocity", [4200, 5000, 8000, 16000])
@pytest.mark.parametrize(("height", "absent"), [(0, []), (0, [2]), (300, [])])
def test_trace_velocity(velocity, height, absent):
    rng = np.random.default_rng(3)
    positions, elevation = (
        station(rng, 4000, height),
        np.degrees(np.arccos(min(6000 / velocity, 1))),
    )
    burst = hiss(rng, 4000, 0.5, 4, 10) * (np.abs(np.arange(4000) - 2500) < 500)
    samples = plane_wave(burst, positions, 125, elevation, 10, min(velocity, 6000))
    samples += 0.2 * rng.standard_normal(samples.shape)
    samples[:, absent] = 0
    (event,) = events_of(samples, positions, rate=10, speed=6000)
    assert event.velocity == pytest.approx(velocity, rel=0.03)
    assert apart(event.azimuth, 125) < 1
    assert (event.start, event.end) == pytest.approx((200, 300), abs=15)


def test_a_slow_wave_on_microphones():
    (event,) = events_of(audio("125", seconds=1), speed=343 / 0.7)
    assert event.velocity == pytest.approx(343, rel=0.02)
    assert apart(event.azimuth, 125) < 1


def test_bogoslof():
    folder = shared("recordings", "infrasound6")
    events = streamdoa.locate(
        folder / "bogoslof_pa.wav", array=folder / "array.toml", band=(0.5, 2), types=["event"]
    )
    strongest = max(events, key=lambda event: event.power_db)
    assert strongest.start == pytest.approx(403, abs=10)
    assert apart(90 - strongest.azimuth, 65) < 1.5
    assert 320 < strongest.velocity < 365

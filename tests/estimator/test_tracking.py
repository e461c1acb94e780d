"""What the default settings promise, on an 8-microphone ring in a free field."""

import numpy as np
import pytest

from tests.scenes import RATE, audio, follow
from tests.support import apart

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def held(reports, azimuth):
    """The share of updates with exactly one track, within 5° of `azimuth`."""
    return np.mean(
        [len(r.tracks) == 1 and apart(r.tracks[0].azimuth, azimuth) < 5 for r in reports]
    )


def tracked(reports):
    return np.mean([bool(report.tracks) for report in reports])


def near(reports, azimuth):
    return [(r.time, t) for r in reports for t in r.tracks if apart(t.azimuth, azimuth) < 5]


@pytest.mark.parametrize(
    ("sound", "snr"),
    [("70 tone=440", 20), ("70 tone=1015", 40), ("70 tone=5000", 0), ("70", 30), ("70", -10)],
)
def test_a_steady_source_is_held_by_one_track(sound, snr):
    assert held(follow(audio(sound, snr=snr)), 70) >= 0.9


def test_a_source_with_no_noise_at_all_is_held():
    assert held(follow(audio("70", noise="none")), 70) >= 0.9


@pytest.mark.parametrize("noise", ["I", "II", "III"])
def test_noise_alone_has_no_track(noise):
    assert tracked(follow(audio("none", noise=noise, burst=0.05, seconds=30))) < 0.01


def test_digital_silence_has_no_track_and_sound_returns_after_it():
    silence, sound = np.zeros((5 * RATE, 8), np.float32), audio("70", seconds=2)
    reports = follow(np.concatenate([silence, sound, silence, sound]))
    assert tracked([r for r in reports if r.time < 5 or 8.5 < r.time < 12]) == 0
    assert held([r for r in reports if r.time > 12.2], 70) == 1


@pytest.mark.parametrize("level", [0, 1e-5])
def test_a_dead_channel_makes_no_track_and_hides_none(level):
    noise, sound = audio("none", seconds=10), audio("70", snr=0)
    for samples in (noise, sound):
        samples[:, 2] = 0.3 + level * noise[: len(samples), 2]
    assert tracked(follow(noise)) < 0.01
    assert held(follow(sound), 70) >= 0.9


@pytest.mark.parametrize("kind", ["hiss", "faint hiss", "mains"])
def test_noise_common_to_all_channels_is_no_source_overhead(kind):
    samples = audio("none")
    time, hiss = np.arange(len(samples)) / RATE, audio("none", seed=1)[:, 0]
    mains = sum(np.sin(2 * np.pi * 50 * k * time + k * k) / k for k in range(1, 40))
    common = {"hiss": 10 * hiss, "faint hiss": 0.3 * hiss, "mains": 10 * hiss.std() * mains}[kind]
    assert tracked(follow(samples + common[:, None])) < 0.01


@pytest.mark.parametrize(
    ("azimuth", "sound"), [(130, ""), (70, ""), (100, "level=-36"), (120, "tone=1000")]
)
def test_a_newcomer_is_seen_at_once_outlasts_a_pause_and_goes(azimuth, sound):
    newcomer = f"{azimuth} {sound}"
    samples = audio("40", f"{newcomer} on=3:5", f"{newcomer} on=5.8:7", seconds=9)
    wait = 120 if azimuth == 130 else 0
    reports = follow(np.concatenate([*[samples[: 2 * RATE]] * (wait // 2), samples]))
    times, tracks = zip(*near(reports, azimuth), strict=True)
    assert 3 < times[0] - wait <= 3.3
    assert 7 < times[-1] - wait <= 8.5
    assert len({track.id for track in tracks}) == 1
    assert not any(t.active for s, t in zip(times, tracks, strict=True) if 5.3 < s - wait < 5.8)
    assert len({track.id for report in reports for track in report.tracks}) == 2
    assert all(track.active for _, track in near(reports, 40))


def test_a_steady_source_does_not_hide_a_far_weaker_one():
    reports = follow(audio("40", "130 level=-43 on=2:", snr=30))
    late = [report for report in reports if report.time > 2.5]
    assert len(near(late, 130)) == len(near(late, 40)) == len(late)


@pytest.mark.parametrize("start", [250, 273, 300, 320, 337, 355])
@pytest.mark.parametrize(("elevation", "snr", "other"), [(0, 20, -15), (20, 5, -15), (10, 15, 0)])
def test_moving_sources_keep_their_ids_through_a_crossing_and_zero(start, elevation, snr, other):
    paths = ((start, 15), (start + 4 * (15 - other), other))
    sounds = (f"{azimuth} turn={turn} elevation={elevation}" for azimuth, turn in paths)
    reports = [r for r in follow(audio(*sounds, snr=snr, seconds=8, seed=start)) if r.time > 1]
    assert {len(report.tracks) for report in reports} == {2}
    for azimuth, turn in paths:
        first = min(reports[0].tracks, key=lambda track: apart(track.azimuth, azimuth)).id
        seen = [(r.time, t.azimuth) for r in reports for t in r.tracks if t.id == first]
        assert len(seen) == len(reports)
        assert max(apart(found, azimuth + turn * time) for time, found in seen) < 3


@pytest.mark.parametrize("sounds", [("45 on=0:2", "15 turn=15 on=2:"), ("45 turn=2",)])
def test_a_source_that_sets_off_or_creeps_is_followed(sounds):
    def truth(time):
        return 45 + (15 * max(time - 2, 0) if len(sounds) == 2 else 2 * time)

    reports = follow(audio(*sounds, snr=10, seconds=5))
    assert max(apart(track.azimuth, truth(r.time)) for r in reports for track in r.tracks) < 4
    assert {track.id for report in reports for track in report.tracks} == {1}


@pytest.mark.parametrize("snr", [-10, 5, 20])
def test_sigma_is_honest(snr):
    inside = []
    for seed in range(48):
        azimuth = 47 * seed
        samples = audio(f"{azimuth} elevation={seed % 4 * 15}", snr=snr, seed=seed, seconds=2.5)
        tracks = [track for report in follow(samples) for track in report.tracks]
        inside += [apart(track.azimuth, azimuth) < 2 * track.sigma for track in tracks]
    assert 0.90 <= np.mean(inside) <= 0.99


@pytest.mark.parametrize(
    ("shape", "elevation"), [("flat", 25), ("flat", 75), ("solid", -40), ("solid", 60)]
)
def test_elevation(tmp_path, shape, elevation):
    array = "ring:8:0.05"
    if shape == "solid":
        array = tmp_path / "array.toml"
        array.write_text(
            "positions = [[0,0,0], [0.07,0,0], [0,0.06,0], [0,0,0.05], [-0.03,0,0.02]]"
        )
    samples = audio(f"200 elevation={elevation}", array=array, seconds=1.5)
    (track,) = follow(samples, array)[-1].tracks
    assert (track.azimuth, track.elevation) == pytest.approx((200, elevation), abs=1)
    assert track.power_db == pytest.approx(-30, abs=1.5)


@pytest.mark.parametrize(
    ("array", "rate"),
    [("line:2:0.1", 8000), ("line:4:0.1", 48000), ("ring:64:0.2", 16000), ("ring:5:100", 20)],
)
def test_any_array_and_rate(array, rate):
    samples = audio("115", array=array, rate=rate, seconds=1.5 if rate > 20 else 300, snr=10)
    reports = follow(samples, array, rate)
    assert held(reports, 115) >= 0.9
    assert (reports[-1].tracks[0].elevation is None) == array.startswith("line")


def test_sectors_can_be_ignored_also_through_zero():
    samples = audio("355", "120", seconds=2)
    assert len(follow(samples)[-1].tracks) == 2
    assert held(follow(samples, ignore=[(340, 10)])[4:], 120) == 1


def test_rotation_is_added_to_azimuths():
    assert held(follow(audio("300", seconds=1), rotation=90), 30) == 1


def test_sensitivity_trades_weak_sources_for_caution():
    samples = audio("70", snr=-15, seconds=6)
    low, usual, high = (len(near(follow(samples, sensitivity=s), 70)) for s in (0.2, 1, 3))
    assert low <= usual <= high
    assert low + 30 < high


def test_the_number_of_sources_can_be_given():
    reports = follow(audio("30", "150 level=-33", "270 level=-33", seconds=2), sources=1)
    assert held(reports[8:], 30) == 1


def test_a_hair_more_sensitivity_follows_a_moving_source_alike():
    samples = audio("20 turn=15", seconds=3)
    usual, keener = (follow(samples, sensitivity=s)[-1].tracks[0].azimuth for s in (1, 1.001))
    assert keener == pytest.approx(usual, abs=1e-3)

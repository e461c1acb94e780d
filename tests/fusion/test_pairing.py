"""Which bearings are paired, and which ids their sources get."""

import math
from dataclasses import replace

import pytest

from streamdoa import Fuser
from tests.fusion.world import Array, Source, fused, places, site_of, trio, updates, warnings

# Equally far from both arrays, as are their ghosts, so that loudness gives nothing away.
SPOTS = [(5, 4), (5, 9)]


def seen(reports, since=0.0):
    return {tuple(places(report)) for report in updates(reports, since)}


@pytest.mark.parametrize("signs", [True, False], ids=["signatures", "power alone"])
def test_two_voices_and_two_arrays_give_no_ghosts(signs):
    sources = [Source(spot, voice=k) for k, spot in enumerate(SPOTS)]
    assert seen(fused(trio(signs=signs)[:2], sources, 4), 2.5) == {tuple(SPOTS)}


def test_kinds_pair_steady_sounds():
    sources = [Source(SPOTS[0], kind="steady"), Source(SPOTS[1], kind="other")]
    assert seen(fused(trio()[:2], sources)) == {tuple(SPOTS)}


def test_steady_sounds_stay_paired_by_when_they_began():
    sources = [Source(SPOTS[0]), Source(SPOTS[1], on=(2, 99))]
    assert seen(fused(trio()[:2], sources, 8), 2.5) == {tuple(SPOTS)}


def test_sounds_that_nothing_tells_apart_need_a_third_array():
    sources = [Source((5, 5)), Source((5, 6.5))]
    assert seen(fused(trio()[:2], sources)) == {()}
    third = Array("gate", (-3, 9))
    assert seen(fused([*trio()[:2], third], sources)) == {((5, 5), (5, 6.5))}


def test_two_arrays_that_each_hear_a_sound_of_their_own_place_nothing():
    arrays = trio()[:2]
    heard = [array.hear([Source(SPOTS[k], voice=k)], 3) for k, array in enumerate(arrays)]
    assert seen(Fuser(site_of(arrays)).merge(*heard), 1.5) == {()}


def test_a_crowd_of_arrays_finds_each_of_four_sources():
    arrays = [Array(f"{x} {y}", (x, y)) for x in (-9, -3, 3, 9) for y in (-9, -3, 3, 9)]
    spots = [(-6.5, 1), (0.5, -5), (1, 6), (7, 0.5)]
    reports = fused(arrays, [Source(spot, voice=k) for k, spot in enumerate(spots)], 1.2)
    assert seen(reports, 0.5) == {tuple(spots)}
    assert not warnings(reports)


def test_ids_stay_with_sources_that_move():
    sources = [Source((2, 4), (1, 0, 0), voice=1), Source((8, 7), (-1, 0, 0), voice=2)]
    reports = updates(fused(trio(noise=0.3), sources, 6), 0.5)
    assert len({(s.id, s.y < 5.5) for report in reports for s in report.sources}) == 2
    assert all(len(report.sources) == 2 for report in reports)


@pytest.mark.parametrize("count", [2, 3])
def test_an_id_outlasts_a_dropout_and_the_stale_array_is_named(count):
    arrays, source = trio()[:count], Source((2, 4), (0.5, 0, 0), voice=1)
    heard = [array.hear([source], 6) for array in arrays]
    back = [replace(r, tracks=(replace(r.tracks[0], id=9),)) for r in heard[1][70:-1]]
    heard[1] = heard[1][:16] + back
    reports = list(Fuser(site_of(arrays), types=("positions", "status")).merge(*heard))
    assert {s.id for report in updates(reports) for s in report.sources} == {1}
    assert updates(reports)[-1].sources[0].tracks["shed"] == 9
    during = updates(reports, 4)[0]
    assert [set(s.tracks) for s in during.sources] == [{"porch", "gate"}] * (count - 2)
    assert warnings(reports) == ["'shed' has fallen silent, and is left out until it is back"]
    assert "stale" in {r.arrays[1].state for r in reports if r.type == "status"}


@pytest.mark.parametrize("turn", [7, -30, 90, 180])
def test_a_turned_array_is_named_and_left_out(turn):
    arrays = [*trio(noise=0.3)[:2], Array("gate", (4, 12), noise=0.3, turned=turn)]
    sources = [Source((2, 4), voice=1), Source((9, 7), voice=2)]
    reports = fused(arrays, sources, 5)
    (warning,) = warnings(reports)
    assert warning.startswith("'gate' seems to be turned")
    assert [array.turned is None for array in reports[-1].arrays] == [True, True, False]
    assert (reports[-1].arrays[2].turned - turn + 180) % 360 - 180 == pytest.approx(0, abs=1)
    last = updates(reports)[-1].sources
    assert sorted((round(s.x), round(s.y)) for s in last) == [(2, 4), (9, 7)]


def test_one_moving_source_shows_which_array_is_turned():
    arrays = [Array("porch", (0, 0), turned=20), *trio()[1:]]
    reports = fused(arrays, [Source((1, 6), (1, -0.3, 0))], 8)
    assert [array.turned for array in reports[-1].arrays] == [pytest.approx(20, abs=1), None, None]


def test_one_still_source_and_three_arrays_accuse_nobody():
    reports = fused([Array("porch", (0, 0), turned=20), *trio()[1:]], [Source((5, 4))], 3)
    (warning,) = warnings(reports)
    assert "do not meet" in warning
    assert "'porch' by +20°" in warning
    for found in (source for report in updates(reports) for source in report.sources):
        assert math.dist((found.x, found.y), (5, 4)) < 4 * found.sigma


def test_events_on_a_wide_site_are_paired_by_their_travel_times():
    arrays = [Array("a", (0, 0)), Array("b", (600, 0))]
    calls = [((100, 200), 1.0), ((450, 300), 1.2), ((100, 200), 2.0), ((300, 150), 30.0)]
    heard = [
        sorted((array.event(id, *call) for id, call in enumerate(calls, 1)), key=lambda e: e.end)
        for array in arrays
    ]
    reports = sorted(Fuser(site_of(arrays)).merge(*heard), key=lambda report: report.time)
    assert [(*places(r), round(r.time, 2)) for r in reports] == calls
    assert [r.sources[0].events for r in reports] == [{"a": id, "b": id} for id in range(1, 5)]
    assert {report.of for report in reports} == {"events"}

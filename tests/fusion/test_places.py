"""Where one source is put, and how surely."""

import math

import numpy as np
import pytest

from streamdoa import Fuser, Track, Tracks
from streamdoa.fusion.site.earth import Projection
from tests.fusion.world import Array, Source, fused, places, site_of, trio, updates, warnings


def only(arrays, source, seconds=0.5):
    (found,) = updates(fused(arrays, [source], seconds))[-1].sources
    return found


def test_two_bearings_give_a_place():
    reports = fused(trio()[:2], [Source((5, 6), kind="speech")])
    (found,) = (last := updates(reports)[-1]).sources
    assert (found.x, found.y, found.z) == (
        pytest.approx(5, abs=1e-3),
        pytest.approx(6, abs=1e-3),
        None,
    )
    assert (found.id, found.kind, found.tracks) == (1, "speech", {"porch": 1, "shed": 1})
    assert found.confidence > 0.9
    assert found.sigma == pytest.approx(
        math.sqrt(np.linalg.eigvalsh(found.covariance)[-1]), rel=1e-4
    )
    assert (last.stream, last.time, last.utc) == ("site", 0.96, None)
    assert not warnings(reports)


def test_a_rotation_is_added_to_the_azimuths():
    arrays = [Array("a", (0, 0), turned=40), Array("b", (10, 0))]
    site = site_of(arrays)
    site["arrays"]["a"]["rotation"] = 40
    *_, last = Fuser(site).merge(*(array.hear([Source((3, 7))], 0.5) for array in arrays))
    assert places(last) == [(3, 7)]
    assert last.bearings[0].azimuth == pytest.approx(math.degrees(math.atan2(7, 3)), abs=0.01)


@pytest.mark.parametrize(
    ("shapes", "point", "z"),
    [
        (("3d", "3d"), (4, 5, -2), -2),
        (("flat", "flat"), (4, 5, 4), 4),
        (("flat", "flat"), (4, 5, 0.3), None),
        (("line", "line"), (4, 5, 0), None),
        (("line", "3d"), (4, 5, 3), 3),
        (("line", "flat", "3d"), (4, 5, -3), -3),
        (("line", "flat", "flat"), (4, -5, 0), None),  # behind the line
        (("upright", "flat", "flat"), (4, 5, 1), 1),
    ],
)
def test_arrays_of_any_shape_mix(shapes, point, z):
    arrays = [Array(a.name, a.position, shape) for a, shape in zip(trio(), shapes, strict=False)]
    found = only(arrays, Source(point))
    assert (found.x, found.y) == pytest.approx(point[:2], abs=0.05)
    assert found.z == (z and pytest.approx(z, abs=0.15))
    assert (len(found.tracks), len(found.covariance)) == (len(shapes), 2 if z is None else 3)


def test_a_vague_bearing_counts_for_little():
    found = only([*trio()[:2], Array("gate", (4, 12), sigma=8, turned=6)], Source((6, 5)))
    assert len(found.tracks) == 3
    assert math.dist((found.x, found.y), (6, 5)) < 0.02


@pytest.mark.parametrize("error", [4, 25, 180])
def test_a_wrong_bearing_is_outvoted(error):
    found = only(
        [*trio(), Array("roof", (12, 9)), Array("bad", (-3, 6), turned=error)], Source((6, 5))
    )
    assert math.dist((found.x, found.y), (6, 5)) < 0.1


@pytest.mark.parametrize("point", [(5, 400), (5, 0.02), (40, 0.5)])
def test_nearly_parallel_bearings_give_no_confident_wrong_point(point):
    for seed in range(6):
        for report in updates(fused(trio(noise=0.5)[:2], [Source(point)], 0.3, seed)):
            for found in report.sources:
                assert math.dist((found.x, found.y), point) < 5 * found.sigma


@pytest.mark.parametrize(("count", "understated"), [(2, 1), (3, 1), (3, 3)])
def test_the_ellipse_holds_the_source(count, understated):
    source, inside = Source((3, 4), (0.2, 0.1, 0)), []
    for report in updates(fused(trio(noise=0.3 * understated, sigma=0.3)[:count], [source], 14), 3):
        for found in report.sources:
            miss = (found.x, found.y) - source.at(report.time - found.delay)[:2]
            inside.append(miss @ np.linalg.solve(found.covariance, miss) < 5.991)
    assert len(inside) > 160
    assert 0.85 < np.mean(inside) <= 0.995


def test_a_fast_source_on_a_wide_site_is_placed_where_it_was():
    arrays = [Array("near", (0, 0), sigma=0.2), Array("far", (700, 0), sigma=0.2)]
    source = Source((60, 150), (25, 0, 0), voice=1)
    last = updates(fused(arrays, [source], 3))[-1]
    (found,) = last.sources
    assert found.delay == pytest.approx(1.85, abs=0.1)
    assert math.dist((found.x, found.y), source.at(last.time - found.delay)[:2]) < 2


def test_a_call_that_has_ended_at_one_array_before_it_reaches_the_other():
    arrays = [Array("near", (0, 0)), Array("far", (700, 0))]
    reports = fused(arrays, [Source((80, 150), voice=1, on=(0.2, 1.0))], 3.5)
    assert {place for report in updates(reports) for place in places(report)} == {(80, 150)}


def test_a_volcano_is_placed_in_latitude_and_longitude():
    """The back-azimuths are those of great circles, by spherical trigonometry."""
    stations, volcano = {"adak": (51.86, -176.64), "amchitka": (51.4, 179.3)}, (53.4, -178.1)
    fuser = Fuser({"arrays": {name: {"latlon": at} for name, at in stations.items()}})
    recordings = []
    for name, station in stations.items():
        (here, there), apart = (
            np.radians([station[0], volcano[0]]),
            math.radians(volcano[1] - station[1]),
        )
        north = math.cos(here) * math.sin(there) - math.sin(here) * math.cos(there) * math.cos(
            apart
        )
        azimuth = math.degrees(math.atan2(north, math.sin(apart) * math.cos(there)))
        track = Track(id=1, azimuth=azimuth, elevation=25.0, sigma=1.0, power_db=0.0, active=True)
        heard = {"stream": name, "utc": None, "tracks": (track,)}
        recordings.append([Tracks(seq=seq, time=5.0 * seq, **heard) for seq in range(60)])
    (found,) = list(fuser.merge(*recordings))[-1].sources
    assert (found.latitude, found.longitude) == pytest.approx(volcano, abs=0.01)
    assert found.z is None


def test_metres_on_the_map_are_metres_on_the_ellipsoid():
    projection = Projection([(45.0, 7.0)])
    assert projection.metres((45.01, 7.0)) == pytest.approx((0, 1111.32), abs=0.01)
    assert projection.metres((45.0, 7.01))[0] == pytest.approx(788.47, abs=0.01)
    assert projection.latlon(*projection.metres((46.5, 9.0))) == pytest.approx(
        (46.5, 9.0), abs=1e-9
    )

"""What every kind of response promises, and what each is held to."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from streamdoa.arrays.geometry import ambisonic_array
from streamdoa.arrays.grid import sphere
from streamdoa.arrays.load import load_array
from streamdoa.arrays.responses import check_response, response_of
from streamdoa.arrays.responses.custom import ResponseTable, with_response
from streamdoa.arrays.responses.table import rows_to_keep
from streamdoa.arrays.responses.too_close import TooClose
from streamdoa.errors import InputError
from streamdoa.limits import MAX_MESSAGE_BYTES
from streamdoa.messages.frames import ResponseSpec
from streamdoa.producers.layout import describe_bins
from streamdoa.settings.frames import FrameSettings
from tools.bodies import simulation as sim

HERTZ = np.arange(2, 31) * 250.0
NORMALS = sim.unit([-50, -20, 20, 50], [-10, 20, 20, -10])
HEAD, RING, LINE = map(load_array, (0.09 * NORMALS, "ring:4:0.05", "line:16:0.06"))


def layout_of(array, hertz=HERTZ):
    return describe_bins(array, 16000, FrameSettings(), tuple(hertz), frame_length=1, hop=1)


def spectra(body, azimuth, elevation=0.0):
    return np.fft.rfft(body(sim.unit(azimuth, elevation)))[..., 2:31]


def measured(array, body, azimuths, elevations=(0,)):
    azimuth, elevation = (angles.ravel() for angles in np.meshgrid(azimuths, elevations))
    values = spectra(body, azimuth, elevation)
    # The phase that all sensors share is anything at all.
    values *= np.exp(2j * np.pi * np.random.default_rng(0).random((len(values), 1, len(HERTZ))))
    table = ResponseTable(azimuth=azimuth, elevation=elevation, frequencies=HERTZ, values=values)
    return with_response(array, table, HERTZ)


def head(azimuths=range(0, 360, 10), elevations=range(-30, 91, 10)):
    return measured(HEAD, sim.hard_sphere(NORMALS), azimuths, elevations)


def likeness(first, second):
    """Of two sets of steering vectors (K, N, F), in each bin."""
    norms = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return np.abs(np.sum(first * second.conj(), axis=1)) / norms


@cache
def kind(name):
    bare_ring = sim.bare(np.array(RING.positions))
    array = {
        "ambix": lambda: ambisonic_array("ambix"),
        "fuma 3": lambda: ambisonic_array("fuma").for_input(16, ""),
        "patch": head,
        "ring": lambda: head(elevations=[0]),
        "disc": lambda: measured(RING, bare_ring, range(0, 360, 10), range(-90, 91, 10)),
        "near line": lambda: LINE,
    }.get(name, lambda: HEAD)()
    return response_of(layout_of(array), near=name.startswith("near"))


KINDS = ["plane", "near", "near line", "ambix", "fuma 3", "patch", "ring", "disc"]


@pytest.mark.parametrize("name", KINDS)
def test_vectors_slopes_and_grid_keep_the_contract(name):
    response = kind(name)
    grid = response.grid(0.1, 500)
    assert 16 < len(grid.points) <= 500
    np.testing.assert_allclose(response.confine(grid.points), grid.points, atol=1e-6)
    assert grid.neighbours.max() < len(grid.points)
    points = response.confine(0.97 * grid.points[3 :: len(grid.points) // 5] + 0.011)
    vectors, slopes = response.steer(points)
    assert vectors.dtype == slopes.dtype == np.complex64
    np.testing.assert_allclose(np.mean(np.abs(vectors) ** 2, axis=1), 1, atol=1e-4)
    in_bulk = response.steering(np.tile(points, (5, 1)))[: len(points)]
    np.testing.assert_allclose(in_bulk, vectors, atol=1e-4)

    steps = 1e-4 * response.tangents(points).sum(axis=2)
    expected = np.einsum("kd,kdnf->knf", steps, slopes)
    miss = response.steering(points + steps) - vectors - expected
    miss -= vectors * np.mean(miss * vectors.conj(), axis=1, keepdims=True)
    assert np.linalg.norm(miss) < 0.03 * np.linalg.norm(expected)


@pytest.mark.parametrize("name", KINDS)
def test_diffuse_sound_and_the_whole_band(name):
    response = kind(name).at(np.linspace(0, 12000, 9))
    coherence = response.diffuse()
    np.testing.assert_allclose(coherence.trace(axis1=1, axis2=2), response.sensors, rtol=1e-3)
    assert np.linalg.eigvalsh(coherence).min() > -1e-4
    assert np.isfinite(response.steering(response.grid(0.5, 50).points)).all()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_ambix_is_sn3d_in_acn_order(order):
    response = response_of(layout_of(ambisonic_array("ambix").for_input((order + 1) ** 2, "")))
    units = sphere(500)
    vectors = response.steering(units)[..., 0].real
    np.testing.assert_allclose(vectors / vectors[:, :1], sim.ambix(order)(units).sum(2), atol=1e-5)
    np.testing.assert_allclose(response.diffuse()[0], vectors.T @ vectors / 500, atol=0.01)


def test_fuma_has_its_own_order_and_every_pattern_peaks_at_one():
    vectors = kind("fuma 3").steering(np.vstack([sim.unit(30, 20), sphere(8000)]))[..., 0].real
    gains = vectors / vectors[:, :1] / np.sqrt(2)
    np.testing.assert_allclose(np.abs(gains[:, 1:]).max(axis=0), 1, atol=0.005)
    x, y, z = sim.unit(30, 20)
    second = [1.5 * z * z - 0.5, 2 * z * x, 2 * y * z, x * x - y * y, 2 * x * y]
    last = [x * (x * x - 3 * y * y), y * (3 * x * x - y * y)]
    np.testing.assert_allclose(
        gains[0, [*range(1, 9), 14, 15]], [x, y, z, *second, *last], atol=1e-5
    )


@pytest.mark.parametrize(("name", "elevation"), [("patch", 15), ("ring", 0)])
def test_between_measurements_a_head_is_still_itself(name, elevation):
    azimuths = np.arange(5, 360, 10)
    units = sim.unit(azimuths, elevation)
    np.testing.assert_allclose(kind(name).confine(units), units, atol=1e-6)
    guessed = kind(name).steering(units)
    alike = likeness(guessed, spectra(sim.hard_sphere(NORMALS), azimuths, elevation))
    assert alike.mean() > 0.99


def test_patterns_that_change_sign_interpolate_too():
    array = measured(RING, sim.ambix(1), range(0, 360, 15), range(-90, 91, 15))
    units = sphere(200)
    guessed = response_of(layout_of(array)).steering(units)
    assert likeness(guessed, np.fft.rfft(sim.ambix(1)(units))[..., 2:31]).min() > 0.999


@pytest.mark.parametrize(
    ("azimuths", "elevations"),
    [(range(-60, 61, 10), range(-20, 31, 10)), (range(-60, 61, 20), [0])],
)
def test_the_search_stays_where_there_are_measurements(azimuths, elevations):
    response = response_of(layout_of(head(azimuths, elevations)))
    for points in (response.grid(0.05, 2000).points, response.confine(sphere(300))):
        around, up = np.array([response.directions.angles(point) for point in points]).T
        assert np.abs((around + 180) % 360 - 180).max() == pytest.approx(60, abs=0.1)
        assert (up.min(), up.max()) == pytest.approx((min(elevations), max(elevations)), abs=1)


def test_one_ring_cannot_tell_the_elevation_and_says_so():
    assert kind("ring").directions.errors(sim.unit(40), 1e-4)[1] > 30
    assert kind("patch").directions.errors(sim.unit(40), 1e-4)[1] < 1


def test_two_sides_that_sound_the_same_are_one():
    assert (kind("disc").directions.shape, kind("patch").directions.shape) == ("flat", "3d")
    pair = load_array("line:2:0.18")
    for body, shape in (
        (sim.bare(np.array(pair.positions)), "line"),
        (sim.hard_sphere(sim.unit([170, 10])), "3d"),
    ):
        array = measured(pair, body, range(0, 360, 5))
        assert response_of(layout_of(array)).directions.shape == shape


def test_a_damaged_or_unsuitable_response_is_named():
    layout = layout_of(head(elevations=[0]))
    table = layout.response.table
    for change, words in [
        ({"response": ResponseSpec("measured", table[:-9])}, "damaged"),
        ({"response": ResponseSpec("measured", table[:99] + b"?" + table[100:])}, "damaged"),
        ({"response": ResponseSpec("measured")}, "damaged"),
        ({"response": ResponseSpec("measured", bytes(MAX_MESSAGE_BYTES + 1))}, "too large"),
        ({"positions": layout.positions[:3]}, "for 4 channels, but the array has 3"),
        ({"frequencies": (1000.0, 9000.0)}, "covers 500 to 7500 Hz"),
        ({"response": ResponseSpec("ambix"), "positions": layout.positions[:3]}, "4, 9 or 16"),
        ({"response": ResponseSpec("holophonic")}, "unknown kind of response"),
    ]:
        with pytest.raises(InputError, match=words):
            check_response(replace(layout, **change))
    with pytest.raises(InputError, match="too far to interpolate"):
        response_of(layout_of(head([0, 90, 180, 270], [0])))


def test_a_large_table_is_thinned_evenly_to_fit_a_message():
    units = sphere(3000)
    kept = units[rows_to_keep(units, 128, 257)]
    assert 200 < len(kept) < 300
    assert np.degrees(np.arccos((units @ kept.T).max(axis=1).min())) < 13


def spherical_wave(array, place):
    paths = np.linalg.norm(np.array(array.positions) - place, axis=1)[:, None]
    return np.exp(-2j * np.pi * HERTZ * paths / array.speed) / paths


@pytest.mark.parametrize("array", [LINE, RING, HEAD], ids=["line", "flat", "3d"])
def test_the_near_field_is_a_spherical_wave(array):
    response, unit = response_of(layout_of(array), near=True), sim.unit(70, 20)
    point = np.append(response.directions.project(unit), response.metres(1) / 0.4)
    true = spherical_wave(array, np.mean(array.positions, axis=0) + 0.4 * unit)
    assert likeness(response.steering(point[None]), true[None]).min() > 0.9999


def test_a_range_is_given_only_where_the_curvature_is_clear():
    response = kind("near line")
    close, distant = (np.array([0.3, response.metres(1) / metres]) for metres in (0.6, 50))
    metres, error = response.range(close, np.full(2, 1e-5))
    assert metres == pytest.approx(0.6)
    assert 0.005 < error < 0.03
    assert response.range(distant, np.full(2, 1e-5)) is None
    assert response.range(close, np.full(2, 1e-2)) is None


@pytest.mark.parametrize(("metres", "warnings"), [(0.5, 1), (5, 0)])
def test_a_source_that_is_too_close_is_warned_of_once(metres, warnings):
    watch, rng = TooClose(response_of(layout_of(LINE))), np.random.default_rng(0)
    noise = rng.standard_normal((200, 4, 17, 2 * len(HERTZ))).view(complex)
    bins = (
        5 * metres * spherical_wave(LINE, metres * sim.unit(70)) * noise[:, :, :1] + noise[:, :, 1:]
    )
    said = [warning for update in bins.astype(np.complex64) if (warning := watch.observe(update))]
    assert len(said) == warnings
    assert all(re.search(r"0\.[456] m.*--near", warning) for warning in said)

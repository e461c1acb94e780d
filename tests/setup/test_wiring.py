"""`check` in a room, where echoes expose swaps, and on arrays that have a response."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from tests.arrays.test_responses import NORMALS, head
from tests.setup.test_diagnose import check, remedy, said
from tools.bodies import simulation as sim

AMBIX, RING = load_array("ambix"), load_array("ring:6:0.046")
BODIES = {
    "head": sim.hard_sphere(NORMALS),
    "first order": sim.ambix(1),
    "second order": sim.ambix(2),
    "ring": sim.bare(np.array(RING.positions)),
}


def syllables(rng, seconds):
    count = int(seconds * sim.RATE)
    return rng.standard_normal(count) * (np.arange(count) % 4000 < 1500)


@cache
def heard(name, *azimuths):
    rng = np.random.default_rng(0)
    room = sim.Room(rng)
    responses = (room.response(BODIES[name], sim.unit(azimuth)) for azimuth in azimuths)
    return np.vstack([sim.record(response, syllables(rng, 1.3), rng) for response in responses])


def test_echoes_expose_a_swap_that_the_direct_sound_hides():
    samples = heard("ring", 0)  # reaches channels 1 and 5 at once
    assert not said(check(samples, RING), "fault")
    diagnosis = check(samples[:, [0, 5, 2, 3, 4, 1]], RING)
    assert "seem to be swapped" in said(diagnosis, "fault")
    assert remedy(diagnosis).channels in [(0, 5, 2, 3, 4, 1), (0, 1, 4, 3, 2, 5)]  # mirror images


def test_swaps_that_are_mirror_images_are_named_as_unsettled():
    assert "channels 1 and 2, or 1 and 3, or 2 and 3" in said(
        check(heard("first order", 30, 120), AMBIX), "ok"
    )


@pytest.mark.parametrize(("name", "array"), [("head", head), ("first order", lambda: AMBIX)])
def test_a_sound_body_passes_and_a_turned_one_does_not(name, array):
    samples, array = heard(name, 30, 120), array()
    assert [f.verdict for f in check(samples, array, known=[30, 120]).findings] == ["ok"] * 3
    assert remedy(check(samples, array, known=[70, 160])).rotation == pytest.approx(40, abs=6)


def test_faults_on_a_head():
    samples, array = heard("head", 30, 120), head()
    assert remedy(check(samples[:, [0, 2, 1, 3]], array)).channels == (0, 2, 1, 3)
    assert "Channel 2: inverted" in said(check(samples * np.float32([1, 1, -1, 1]), array), "fault")
    assert check(samples * np.float32([1, 0, 1, 1]), array).faults == {1: "dead"}


def test_microphones_are_not_taken_for_ambisonics():
    samples = heard("ring", 0)[:, [0, 1, 3, 4]]
    assert "explains only" in said(check(samples, AMBIX), "fault")


@pytest.mark.parametrize("name", ["first order", "second order"])
def test_the_other_ambisonic_convention_is_named(name):
    samples = heard(name, 30, 120)
    fuma = load_array("fuma").for_input(samples.shape[1], "")
    assert remedy(check(samples, fuma)) == replace(fuma, response=AMBIX.response)


def test_a_channel_in_its_null_is_not_dead():
    rng = np.random.default_rng(0)
    samples = sim.record(sim.ambix(1)(sim.unit([50]))[0].T, syllables(rng, 2), rng, snr_db=50)
    assert not said(check(samples, AMBIX), "fault")

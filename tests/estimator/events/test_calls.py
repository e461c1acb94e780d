import numpy as np
import pytest

from tests.scenes import follow
from tools import chirps
from tools.chirps import Chirp


def events_of(calls, seconds, snr=10):
    samples = chirps.render(calls, chirps.wind(np.random.default_rng(0), seconds), snr)
    return follow(samples / 1000, chirps.TETRAHEDRON, types=["event"])


@pytest.mark.parametrize("draw", [chirps.scattered, chirps.in_pairs])
def test_chirps_in_wind(draw):
    calls = draw(np.random.default_rng(0), 22)
    events = events_of(calls, 22)
    assert len(chirps.hits(events, calls)) >= max(len(calls), len(events)) - 1


def test_a_narrow_call_is_not_taken_for_its_alias():
    calls = [Chirp(0.5 + n, 0.6 + n, (5200, 5350), 70 * n, 20 * n - 40) for n in range(5)]
    events = events_of(calls, 6, snr=20)
    assert len(chirps.hits(events, calls)) == len(events) == len(calls)

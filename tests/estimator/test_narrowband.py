"""The narrowband finder on synthetic scenes."""

import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from streamdoa import Estimator, InputError
from streamdoa.arrays.responses import response_of
from streamdoa.estimator.finder import Forecast
from streamdoa.estimator.narrowband.finder import NarrowbandFinder
from streamdoa.limits import MAX_STREAM_BYTES
from streamdoa.producers.synth import synth_frames
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.methods import NARROWBAND
from streamdoa.settings.scene import SceneSettings
from tests.support import ROOT, apart

pytestmark = pytest.mark.filterwarnings("error")

TWO = ["40 elevation=20", "150 elevation=30"]
LINE = "line:20:0.05"
SETTLED = 6  # updates after which the window is full of snapshots


class Run:
    """A finder fed a whole scene: by default snapshots at 3 kHz, six to an update."""

    def __init__(self, method="sbl-robust", *, band=None, edit=None, hurry=False, **values):
        chosen = {
            name: values.pop(name) for name in EstimatorSettings.model_fields if name in values
        }
        values = {"seconds": 1, "snapshots": None if band else 3000, **values}
        frames = list(synth_frames(SceneSettings(**values), FrameSettings(band=band)))
        layout = frames[0].layout
        response = response_of(layout)
        self.directions = response.directions
        self.finder = NarrowbandFinder(layout, response, EstimatorSettings(**chosen), method)
        bins = [edit(n, f.bins.copy()) if edit else f.bins for n, f in enumerate(frames)]
        self.all = [self.finder.update(some, Forecast(), hurry=hurry) for some in bins]
        self.sure = [[d for d in found if d.strength >= 1] for found in self.all]
        for d in (d for found in self.all for d in found):
            assert np.isfinite([*d.direction, d.variance, d.age, d.power, d.strength]).all()

    def azimuths(self, update=-1):
        return sorted(self.directions.angles(d.direction)[0] for d in self.sure[update])


@pytest.mark.parametrize("method", NARROWBAND)
@pytest.mark.parametrize("band", [None, (2000, 2500)])
def test_every_method_finds_two_sources_in_one_bin_or_many(method, band):
    run = Run(method, band=band, sound=TWO, snr=15)
    assert run.azimuths() == pytest.approx([40, 150], abs=2)
    assert run.finder.gamma.shape == run.finder.grid.points.shape[:1]


def test_a_line_resolves_the_papers_sources_in_its_worst_noise():
    sounds = ["87 level=-40", "92 level=-28", "140 level=-30"]
    run = Run(array=LINE, snapshots=3430, sound=sounds, noise="III", snr=-5, window=50, seconds=2)
    assert run.azimuths() == pytest.approx([87, 92, 140], abs=1)


def test_a_3d_array_tells_below_from_above(tmp_path):
    cube = tmp_path / "cube.toml"
    cube.write_text(f"positions = {(0.05 * np.indices((2, 2, 2)).reshape(3, -1).T).tolist()}")
    run = Run(array=str(cube), sound=["250 elevation=-40"])
    (found,) = run.sure[-1]
    assert run.directions.angles(found.direction) == pytest.approx((250, -40), abs=1)


@pytest.mark.parametrize("snr", [-10, 100])
def test_a_tone_in_a_wide_band_is_one_source(snr):
    run = Run(band=(1000, 4000), sound=["40 elevation=20 tone=2010"], snr=snr, seconds=0.8)
    assert run.azimuths() == pytest.approx([40], abs=4)


@pytest.mark.parametrize("noise", ["I", "II", "III"])
@pytest.mark.parametrize("method", ["sbl-robust", "sbl3"])
def test_noise_alone_is_no_source(method, noise):
    assert not any(Run(method, sound="none", noise=noise, seconds=5).sure)
    assert not any(Run(method, sound="none", noise=noise, band=(2000, 2300), seconds=3).sure)


@pytest.mark.parametrize("noise", ["I", "II", "III"])
def test_variance_power_and_age_are_honest(noise):
    run = Run(sound=TWO[:1], noise=noise, snr=5, seconds=15)
    found = [sure[0] for sure in run.sure[SETTLED:]]
    truth = run.directions.coordinates(40, 20)
    within = [np.abs(truth - d.direction[:2]) < 2 * np.sqrt(d.variance) for d in found]
    assert 0.9 <= np.mean(within) <= 0.995
    assert 10 * np.log10(np.mean([d.power for d in found])) == pytest.approx(-30, abs=0.5)
    assert np.mean([d.age for d in found]) == pytest.approx(15.5, abs=1)


@pytest.mark.parametrize("method", ["sbl-robust", "sbl3"])
def test_a_source_that_starts_late_is_found_at_once_and_known_to_stop(method):
    run = Run(method, array=LINE, sound=["60", "120 on=3:4.2"], snr=10, seconds=5)
    start, stop = 50, 70  # updates
    assert run.azimuths(start - 1) == pytest.approx([60], abs=1)
    assert run.azimuths(start + 2) == pytest.approx([60, 120], abs=1)
    assert sorted(d.sounding for d in run.sure[stop + 1]) == [False, True]
    assert run.azimuths(stop + SETTLED) == pytest.approx([60], abs=1)


def test_gamma_survives_a_long_spell_of_noise():
    run = Run(array=LINE, sound=["120 on=15:"], noise="III", snr=-10, seconds=15.3)
    assert run.azimuths() == pytest.approx([120], abs=1)
    assert run.finder.gamma.sum() > 0.01


def test_a_source_that_moves_a_beam_width_in_a_window_seldom_leaves_a_ghost():
    run = Run(array=LINE, sound=["50 turn=15"], snr=30, seconds=3.6)
    assert np.mean([len(sure) == 1 for sure in run.sure]) >= 0.95
    for update, (found, *_) in enumerate(run.sure):
        then = (6 * update + 5 - found.age) / 100
        assert apart(run.directions.angles(found.direction)[0], 50 + 15 * then) < 1


def test_sources_caps_the_count_unless_some_are_ignored():
    assert len(Run(sound=TWO, sources=1).all[-1]) == 1
    assert len(Run(sound=TWO, sources=1, ignore=[(30, 50)]).sure[-1]) == 2


@pytest.mark.parametrize("options", [{"hurry": True}, {"window": 1}, {"window": 4}], ids=str)
def test_hurry_and_short_windows_still_find_a_source(options):
    assert Run(array=LINE, sound=["60"], **options).azimuths() == pytest.approx([60], abs=1)


@pytest.mark.parametrize("method", ["sbl-robust", "sbl3", "music", "bp"])
@pytest.mark.parametrize("gain", [0, 1e-4])
def test_a_channel_that_dies_is_left_out(method, gain):
    def edit(update, bins):
        bins[:, 3] *= gain if update > 2 else 1
        return bins

    run = Run(method, sound=TWO, edit=edit)
    assert run.azimuths() == pytest.approx([40, 150], abs=2)
    assert run.finder.noise[3] < 1e-3 * np.median(run.finder.noise)


@pytest.mark.parametrize("method", NARROWBAND)
def test_digital_silence_then_sound_at_another_scale(method):
    def edit(update, bins):
        return bins * (1e-15 if update < 4 else 0 if update < 12 else 1e12)

    run = Run(method, sound=TWO[:1], edit=edit, seconds=1.2)
    assert run.all[11] == []
    assert run.azimuths(3) + run.azimuths() == pytest.approx([40, 40], abs=2)


def test_a_noisy_sensor_shows_in_the_noise_and_the_source_does_not():
    random = np.random.default_rng(0)

    def edit(update, bins):
        bins[:, 5] += 0.1 * random.standard_normal(bins[:, 5].shape)
        return bins

    run = Run(band=(2000, 2500), sound=TWO[:1], snr=20, edit=edit)
    assert run.azimuths() == pytest.approx([40], abs=1)
    share = 17 / 256  # of the bins that the band holds
    assert run.finder.noise[5] == pytest.approx(17 * 0.01, rel=0.5)
    assert np.delete(run.finder.noise, 5) == pytest.approx(1e-5 * share, rel=0.75)


def test_clear_forgets_the_window():
    run = Run(sound=TWO)
    run.finder.clear()
    assert run.finder.update(np.zeros((6, 8, 1), np.complex64), Forecast(), hurry=False) == []
    assert not run.finder.gamma.any()


def test_a_method_that_needs_a_spare_sensor_says_so():
    with pytest.raises(InputError, match="at most 7"):
        Run("sbl3", sources=8)


def test_64_sensors_stay_within_the_limit_or_are_refused_first():
    scene = SceneSettings(array="ring:64:0.5", sound="none", snapshots=1000, seconds=1)
    layout = next(synth_frames(scene, FrameSettings())).layout
    layout = replace(layout, frequencies=tuple(np.linspace(200, 7000, 240)))
    response = response_of(layout)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="shorter --window"):
            NarrowbandFinder(layout, response, EstimatorSettings(window=1024), "sbl3")
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
        finder = NarrowbandFinder(layout, response, EstimatorSettings(), "cbf")
        steering = response.steering(finder.grid.points[9:10]).T
        found = finder.update(np.repeat(steering.T, 32, axis=0), Forecast(), hurry=True)
        assert tracemalloc.get_traced_memory()[1] < MAX_STREAM_BYTES
    finally:
        tracemalloc.stop()
    assert found[0].direction[:2] == pytest.approx(finder.grid.points[9], abs=1e-3)


def test_auto_tracks_snapshots_with_sbl_robust():
    scene = SceneSettings(array=LINE, snapshots=3000, sound=["70"], noise="III", snr=-20, seconds=2)
    estimator = Estimator(LINE, 100, frequencies=3000, types=["tracks", "status"])
    reports = [r for f in synth_frames(scene, FrameSettings()) for r in estimator.push(f.bins)]
    assert {r.method for r in reports if r.type == "status"} == {"sbl-robust"}
    (track,) = [r for r in reports if r.type == "tracks"][-1].tracks
    assert apart(track.azimuth, 70) < 1


def test_warm_up_loads_just_the_kernels_that_a_stream_uses():
    script = """
from streamdoa.estimator.warm_up import warm_up
from streamdoa.solvers.kernels import statistics
from streamdoa.solvers.kernels import covariance as kernels
from tests.estimator.test_narrowband import TWO, Run
def loaded():
    print([len(k.signatures) for k in (kernels.covariance, kernels.invert, kernels.beam_power)])
def count():
    found = [*vars(kernels).values(), *vars(statistics).values()]
    return sum(len(getattr(k, "signatures", ())) for k in found)
for method in ("music", "sbl-robust"):
    warm_up(method)
    loaded()
    ready = count()
    Run(method, band=(2000, 2200), sound=TWO, seconds=0.3)
    assert count() == ready
    loaded()
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert result.stdout.splitlines() == ["[0, 1, 1]"] * 2 + ["[1, 1, 1]"] * 2, result.stderr

"""`solve` on awkward, wrong and rearranged input."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa import solve
from streamdoa.settings.methods import NARROWBAND
from tests.support import ROOT
from tools.paper.simulation import GRID, draw, gaussian, steering

ANGLES = GRID[::4]
A = steering(ANGLES)
TRUTH = [30, 50, 62]  # columns, strongest first

every_method = pytest.mark.parametrize("method", NARROWBAND)


def snapshots(noise=0.05, count=30, columns=TRUTH, seed=0, A=A):
    random = np.random.default_rng(seed)
    phases = np.exp(2j * np.pi * random.random((len(columns), count)))
    amplitudes = 0.7 ** np.arange(len(columns))[:, None] * phases
    return A[..., columns] @ amplitudes + noise * gaussian(random, *A.shape[:-1], count)


def peaks(Y, method, sources=3, A=A, **options):
    found = solve(Y, A, method=method, sources=sources, **options)
    assert np.isfinite(found.spectrum).all() and np.isfinite(found.noise).all()
    assert found.noise.shape == Y.shape
    return sorted(found.peaks.tolist())


@every_method
@pytest.mark.parametrize("sources", [3, None])
@pytest.mark.parametrize("noise", [0.05, 0])
def test_clear_sources_are_found_strongest_first(method, sources, noise):
    found = solve(snapshots(noise), A, method=method, sources=sources)
    assert sorted(found.peaks) == TRUTH
    assert method == "music" or found.peaks.tolist() == TRUTH


@every_method
@pytest.mark.parametrize("noise", [0.05, 0])
def test_one_snapshot(method, noise):
    assert peaks(snapshots(noise, count=1, columns=[30]), method, sources=1) == [30]


@every_method
def test_all_zeros_hold_no_source(method):
    assert peaks(np.zeros((20, 5)), method) == []


@every_method
@pytest.mark.parametrize("where", [np.s_[3, 4], np.s_[5], np.s_[:, :12]], ids=str)
def test_a_sample_a_sensor_or_snapshots_of_exactly_zero(method, where):
    Y = snapshots()
    Y[where] = 0
    assert peaks(Y, method) == TRUTH


@pytest.mark.parametrize("method", ["sbl", "sbl2", "sbl3", "sbl-robust"])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_results_are_in_the_units_of_the_input(method, scale):
    found = solve(scale * snapshots(), A / 2, method=method, sources=3)
    np.testing.assert_allclose(found.spectrum[TRUTH] / scale**2, 4 * 0.49 ** np.arange(3), 0.1)
    assert found.noise.mean() / scale**2 == pytest.approx(0.05**2, rel=0.25)


def test_a_source_60_db_down_is_within_reach():
    Y = snapshots(1e-5, columns=[30]) + 1e-3 * snapshots(0, columns=[62], seed=1)
    assert peaks(Y, "sbl-robust", sources=2) == [30, 62]


@every_method
@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), decades=st.floats(-12, 12), case=st.sampled_from(["I", "III"]))
def test_scale_and_order_change_no_direction(method, seed, decades, case):
    random = np.random.default_rng(seed)
    Y = draw(random, case, 3, 10, snapshots=20, angles=(-30, 10, 50)).Y
    expected, order = peaks(Y, method), random.permutation(len(Y))
    assert peaks(Y * 10**decades * np.exp(1j * decades), method) == expected
    assert peaks(Y[order], method, A=A[order]) == expected
    assert peaks(random.permutation(Y, axis=1), method) == expected


@every_method
def test_many_bins_outvote_the_aliases_of_each(method):
    spacings = np.array([2.0, 2.6, 3.1, 3.7])[:, None, None]  # in half wavelengths
    bins = np.exp(1j * np.pi * spacings * np.outer(np.arange(6), np.sin(np.radians(ANGLES))))
    Y = snapshots(columns=[40], A=bins)
    Y[1] *= 2
    Y[2] = 0
    assert peaks(Y, method, sources=None, A=bins) == [40]


@pytest.mark.parametrize("method", ["sbl", "sbl2", "sbl3", "sbl-robust"])
def test_a_warm_start_is_quicker_and_still_sees_change(method):
    Y = 1e6 * snapshots(0.3, count=55)
    first = solve(Y[:, :50], A, method=method, sources=3)
    cold, warm = (solve(Y[:, 5:], A, method=method, sources=3, start=s) for s in (None, first))
    assert warm.peaks.tolist() == TRUTH
    assert warm.iterations <= 0.6 * cold.iterations
    assert peaks(snapshots(columns=[10, 50, 80]), method, start=first) == [10, 50, 80]


@pytest.mark.parametrize("scale", [0, 1e-24, 1e24])
def test_a_start_from_silence_or_from_another_scale_does_no_harm(scale):
    assert peaks(snapshots(), "sbl3", start=solve(scale * snapshots(), A)) == TRUTH


def test_too_many_sources_still_give_different_peaks():
    assert len(set(peaks(snapshots(), "sbl-robust", sources=25))) == 25


def test_auto_is_sbl_robust_and_input_is_left_alone():
    Y = snapshots()
    assert np.array_equal(solve(Y, A).spectrum, solve(Y.tolist(), A, method="sbl-robust").spectrum)
    assert np.array_equal(Y, snapshots())


def test_the_example_in_the_docs_prints_what_it_says(capsys):
    page = (ROOT / "docs/methods.md").read_text("utf-8")
    example = page.partition("```python")[2].partition("```")[0]
    exec(example, {})
    assert capsys.readouterr().out == example.rpartition("# ")[2]


def spoilt(array, value):
    copy = array.copy()
    copy[2, 3] = value
    return copy


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"Y": snapshots()[:, 0]}, r"shape \(20,\).*give \(N, L\)"),
        ({"Y": snapshots().T}, "transposed"),
        ({"Y": snapshots()[None]}, r"give \(N, L\)"),
        ({"Y": np.stack([snapshots()] * 2), "A": A[None]}, "frequency bins"),
        ({"Y": snapshots()[:, :0]}, "1 snapshot"),
        ({"Y": [[1, 2], [3]]}, "Y must be an array"),
        ({"Y": spoilt(snapshots(), np.nan)}, r"Y\[2, 3\] is not finite"),
        ({"A": spoilt(A, np.inf)}, r"A\[2, 3\] is not finite"),
        ({"A": A * (np.arange(90) != 7)}, "column 7 of A"),
        ({"method": "sbl3", "sources": 20}, "K < N"),
        ({"method": "music", "sources": 21}, "K < N"),
        ({"sources": 0}, "sources must be"),
        ({"sources": 1.5}, "sources must be"),
        ({"method": "musik"}, "did you mean 'music'"),
        ({"start": "warm"}, "start must be"),
        ({"start": solve(np.zeros((20, 1)), A[:, :9])}, "same grid"),
        ({"iterations": 0}, "iterations must be"),
        ({"tolerance": np.nan}, "tolerance must be"),
        ({"exponent": 0}, "exponent must be"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        solve(**{"Y": snapshots(), "A": A, **arguments})


def test_sbl_wide_is_reached_by_name():
    spacings = np.linspace(0.5, 1.5, 12)[:, None, None]  # in half wavelengths
    bins = np.exp(1j * np.pi * spacings * np.outer(np.arange(6), np.sin(np.radians(ANGLES))))
    assert peaks(snapshots(columns=[40], A=bins), "sbl-wide", sources=1, A=bins) == [40]

"""Each compiled kernel against its NumPy twin."""

import numpy as np
import pytest

from streamdoa.solvers.dictionary import FastDictionary, PreciseDictionary
from tools.paper.simulation import gaussian

# Bins, sensors, snapshots, directions: counts below, at and just past a whole number of lanes.
SHAPES = [(1, 2, 1, 1), (3, 8, 32, 16), (2, 5, 17, 33), (1, 20, 50, 360), (1, 64, 15, 100)]


def close(compiled, plain):
    np.testing.assert_allclose(compiled, plain, atol=2e-5 * np.abs(plain).max())


@pytest.fixture(params=SHAPES, ids=str)
def case(request):
    bins, sensors, snapshots, size = request.param
    random = np.random.default_rng(0)
    A = gaussian(random, bins, sensors, size)
    gamma, Y = random.exponential(1 / size, size), gaussian(random, bins, sensors, snapshots)
    noise = 10 ** random.uniform(-1, 2, Y.shape)
    return FastDictionary(A, A.shape), PreciseDictionary(A), gamma, noise, Y


def test_covariance(case):
    fast, precise, gamma, _, _ = case
    close(fast.covariance(gamma), precise.covariance(gamma))


def test_invert(case):
    fast, precise, gamma, noise, Y = case
    signal = precise.covariance(gamma)
    results = fast.invert(signal, noise, Y), precise.invert(signal, noise, Y)
    for compiled, plain in zip(*results, strict=True):
        close(compiled, plain)


def test_beam_power(case):
    fast, precise, _, _, Y = case
    close(fast.beam_power(Y @ Y.conj().mT), precise.beam_power(Y @ Y.conj().mT))


def test_columns_come_back_out_of_their_lanes(case):
    fast, precise, gamma, _, _ = case
    chosen = np.array([len(gamma) - 1, 0, len(gamma) // 2])
    close(fast.columns(chosen), precise.columns(chosen))


def test_beam_pair(case):
    fast, precise, gamma, _, Y = case
    matrices = Y @ Y.conj().mT, precise.covariance(gamma)
    for compiled, plain in zip(
        fast.beam_pair(*matrices), precise.beam_pair(*matrices), strict=True
    ):
        close(compiled, plain)


def test_match(case):
    fast, precise, gamma, _, Y = case
    columns = precise.columns(np.arange(len(gamma))[:3])
    close(fast.match(columns, Y), precise.match(columns, Y))


@pytest.mark.parametrize("count", [0, 1, 3])
def test_rejecting_the_basis_of_some_columns(case, count):
    fast, precise, gamma, _, Y = case
    columns = precise.columns(np.arange(len(gamma))[:count])
    close(fast.reject(fast.basis(columns), Y), precise.reject(precise.basis(columns), Y))

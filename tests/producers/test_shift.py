import numpy as np
import pytest

from tests.scenes import audio, follow

BOARD = "respeaker-hat-6"


def warnings_of(samples):
    return [w for status in follow(samples, BOARD, types=["status"]) for w in status.warnings]


@pytest.fixture(scope="module")
def board():
    return np.pad(audio("70", array=BOARD, seconds=2.5)[:, :6], [(0, 0), (0, 2)])


@pytest.mark.parametrize("shift", [1, 2, 6])
def test_a_shifted_input_is_named_once(board, shift):
    (warning,) = (w for w in warnings_of(np.roll(board, shift, axis=1)) if "shifted" in w)
    assert str([(channel + shift) % 8 for channel in range(6)]) in warning


def test_a_dead_microphone_is_no_shift(board):
    assert not warnings_of(board)
    assert not any("shifted" in w for w in warnings_of(board * (np.arange(8) > 0)))

import numpy as np
import pytest

from streamdoa.producers.capture.clock import SampleClock
from streamdoa.producers.capture.portaudio import Delivery

RATE, COUNT = 1000, 20
PROMPT = 100 + np.arange(1, 201) * COUNT / RATE  # when each block is complete
EPOCH = 1.8e9


def placed(times, overflows=(), count=COUNT):
    clock, samples = SampleClock(RATE, lambda: EPOCH), np.zeros((count, 1), np.float32)
    deliveries = (Delivery(samples, time, at in overflows) for at, time in enumerate(times))
    return [*(block for each in deliveries for block in clock.push(each)), *clock.flush()]


def gaps(blocks):
    lost = np.diff([block.sample for block in blocks]) - len(blocks[0].samples)
    return {int(at) + 1: int(lost[at]) for at in np.flatnonzero(lost)}


def test_a_prompt_block_is_not_held_back():
    clock = SampleClock(RATE)
    for time in PROMPT:
        assert len(list(clock.push(Delivery(np.zeros((COUNT, 1), np.float32), time, False)))) == 1


def test_stalls_that_catch_up_are_not_gaps():
    times = PROMPT.copy()
    times[50] = times[100]  # one block between two stalls
    times[51:150] = times[150]
    blocks = placed(times)
    assert (len(blocks), gaps(blocks)) == (200, {})


def test_delivery_in_bursts_is_not_a_gap():
    assert gaps(placed(np.repeat(PROMPT[24::25], 25))) == {}


@pytest.mark.parametrize("at", [50, 195])
def test_a_silent_loss_is_marked_where_it_happened(at):
    blocks = placed(PROMPT + 2.2 * (np.arange(200) >= at))
    assert gaps(blocks) == {at: 2200}
    assert blocks[-1].utc == pytest.approx(EPOCH + PROMPT[-2] + 2.2, abs=1e-3)


def test_an_overflow_is_a_gap_however_short():
    assert gaps(placed(PROMPT + 0.03 * (np.arange(200) >= 90), {40, 90})) == {40: 1, 90: 30}


@pytest.mark.parametrize("error", [-2e-4, 2e-4])
def test_utc_stays_right_over_days_on_a_drifting_card(error):
    count = 10 * RATE
    complete = np.arange(1, 3 * 8640) * 10 * (1 + error)  # ends 52 s from the card's own count
    jitter = np.random.default_rng(0).uniform(0, 0.02, len(complete))
    blocks = placed(complete + jitter, count=count)
    assert gaps(blocks) == {}
    assert np.abs([block.utc + 10 - EPOCH for block in blocks] - complete).max() < 0.021


def test_utc_follows_a_clock_that_is_set():
    offsets = iter([EPOCH, EPOCH + 3600])
    clock, samples = SampleClock(RATE, lambda: next(offsets)), np.zeros((COUNT, 1), np.float32)
    [first], [second] = (clock.push(Delivery(samples, time, False)) for time in PROMPT[:2])
    assert second.sample == COUNT
    assert second.utc - first.utc == pytest.approx(3600.02)

"""How many live 8-microphone streams an estimator holds with nothing shed.

The producers and the subscriber are in this process, and take their share of the cores.
"""

import argparse

import numpy as np
from processes import live_load, stolen

from streamdoa.limits import MAX_STREAMS

STEP = 8  # streams from one trial to the next
SETTLE = 3.0  # seconds in which the streams are set up; what is shed then still counts


def holds(streams: int, workers: int, seconds: float, spread: float = 0) -> bool:
    stolen()
    load = live_load(streams, workers, seconds, SETTLE, spread)
    frames = [status.frames for status in load.statuses.values()]
    lost = load.total("shed") + load.total("dropped")
    print(
        f"{streams:7} {lost:5} {load.total('degraded'):8} {load.cores:6.2f} "
        f"{1000 * np.percentile(load.ages, 99):9.1f} ms "
        f"{min(frames):8} to {max(frames):<4} {stolen():>7}",
        flush=True,
    )
    return not lost and len(frames) == streams


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--streams", type=int, default=32, help="in the first trial")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=10, help="of each trial")
    parser.add_argument("--trials", type=int, default=7)
    parser.add_argument("--spread", type=float, default=0, help="seconds over which they begin")
    options = parser.parse_args()
    print("streams  lost  hurried  cores  p99 latency  frames a stream  stolen")
    held, failed, streams = 0, None, options.streams
    for _ in range(options.trials):
        if holds(streams, options.workers, options.seconds, options.spread):
            held = streams
        else:
            failed = streams
        more = min(2 * held, MAX_STREAMS)
        streams = more if failed is None else (held + failed) // 2 // STEP * STEP
        if streams <= held:
            break
    print(f"{options.workers} workers held {held} streams with nothing shed or dropped")


if __name__ == "__main__":
    main()

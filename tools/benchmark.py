"""What streamdoa costs with its default settings, beside its peers. Prints Markdown tables.

    python tools/benchmark.py [peers] [growth] [memory] [--odas BUILT_CHECKOUT]

Costs are CPU seconds for each second of audio. Start-up is taken out by running each program on
a short and a long file. Run it on a quiet machine.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import soundfile
from peers import PYROOMACOUSTICS, odas_command, pyroomacoustics_locator, windows

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.scene import SceneSettings

# One source circles and one comes and goes, so that searching and tracking never rest.
SOUNDS = ["20 elevation=10 turn=12 band=0:7500", "200 elevation=25 band=0:7500 on=1:4 every=5"]
RING = "ring:8:0.05"
ROWS = (  # the array, its rate, and how many of those sounds it hears
    ("ring:4:0.032", 16000, 1),
    ("ring:4:0.032", 16000, 2),
    (RING, 16000, 1),
    (RING, 16000, 2),
    (RING, 48000, 2),
    ("minidsp-uma-16", 16000, 2),
)
SHORT = 2  # seconds
# The long file's seconds, by sensors: enough that start-up's own scatter hardly counts.
LONG = {4: 202, 8: 202, 16: 82}
REPEATS = 3  # their median is kept: on a shared host the least is a matter of luck


def scene(array, rate, seconds, sounds=SOUNDS):
    settings = SceneSettings(array=array, rate=rate, seconds=seconds, sound=sounds, snr=10)
    return np.concatenate([block.samples for block in SceneAudio(settings).blocks()])


def measure(command):
    """CPU seconds and peak megabytes of a command.

    A child inherits its parent's peak, so a small process stands between this one and it.
    """
    script = (
        "import resource, subprocess, sys;"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "u = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(u.ru_utime + u.ru_stime, u.ru_maxrss / 1024)"
    )
    seconds, megabytes = subprocess.check_output([sys.executable, "-c", script, *command]).split()
    return float(seconds), float(megabytes)


def locate_command(path, array):
    command = [sys.executable, "-m", "streamdoa", "locate", str(path)]
    return [*command, "--array", array, "--format", "jsonl"]


def extra_seconds(commands):
    """What the long command of each pair takes over the short. Turns spread out a slow spell."""
    rounds = [
        {name: [measure(command)[0] for command in pair] for name, pair in commands.items()}
        for _ in range(REPEATS)
    ]
    usual = {name: np.median([times[name] for times in rounds], axis=0) for name in commands}
    return {name: long - short for name, (short, long) in usual.items()}


def pyroomacoustics_cost(name, samples, rate, array):
    layout, all_windows = windows(samples[: 2 * rate], rate, load_array(array))
    locate = pyroomacoustics_locator(name, layout, len(SOUNDS), elevation=True)
    start = time.process_time()
    for _, window in all_windows[-REPEATS:]:
        locate(window)
    return (time.process_time() - start) / REPEATS * len(all_windows) / 2


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def table(*titles):
    print()
    row(*titles)
    row(*["---"] * len(titles))


def peers(folder, odas):
    commands, lengths, slow = {}, {}, {}
    for index, (array, rate, count) in enumerate(ROWS):
        sensors = len(load_array(array).positions)
        samples = np.resize(scene(array, rate, 10, SOUNDS[:count]), (LONG[sensors] * rate, sensors))
        lengths[index] = LONG[sensors] - SHORT
        for seconds in (SHORT, LONG[sensors]):
            path = folder / f"{index}-{seconds}.wav"
            soundfile.write(path, cut := (samples[: seconds * rate] * 32767).astype("<i2"), rate)
            commands.setdefault((index, "ours"), []).append(locate_command(path, array))
            if odas:
                cut.tofile(raw := path.with_suffix(".raw"))
                theirs = odas_command(odas, load_array(array), raw, rate)
                commands.setdefault((index, "ODAS"), []).append(theirs)
        for name in PYROOMACOUSTICS:
            slow[index, name] = pyroomacoustics_cost(name, samples, rate, array)
    costs = {key: extra / lengths[key[0]] for key, extra in extra_seconds(commands).items()} | slow
    table("Array", "Rate", "Sources", "streamdoa", "ODAS", *PYROOMACOUSTICS)
    for index, (array, rate, count) in enumerate(ROWS):
        cost = costs[index, "ours"]
        others = (costs.get((index, name)) for name in ("ODAS", *PYROOMACOUSTICS))
        cells = [f"{other:.3g} ({cost / other:.2g} ×)" if other else "–" for other in others]
        row(f"`{array}`", f"{rate // 1000} kHz", str(count), f"{cost:.4f}", *cells)


def growth(folder, odas):
    def cost(array=RING, sounds=SOUNDS, **settings):
        """CPU seconds for each second after the first, and the megabytes that the stream holds."""
        samples = scene(array, 16000, 4, sounds)
        streamdoa.Estimator(array, 16000, **settings).push(samples[:8000])  # loads its kernels
        tracemalloc.start()
        (estimator := streamdoa.Estimator(array, 16000, **settings)).push(samples[:16000])
        megabytes = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        start = time.process_time()
        estimator.push(samples[16000:])
        return (time.process_time() - start) / 3, megabytes

    def evenly(count):
        return {"sounds": [str(360 / count * k) for k in range(count)]}

    table("What grows", "Values", "CPU", "Exponent", "MB", "Exponent")
    for what, values, settings in (
        ("Sensors, on a 5 cm radius", (4, 16, 64, 256), lambda n: {"array": f"ring:{n}:0.05"}),
        ("Sources", (1, 2, 3, 4), evenly),
        ("Bins", (32, 64, 128, 224), lambda n: {"band": (7500 - 31.25 * n + 1, 7500)}),
        ("Window", (8, 32, 128), lambda n: {"window": n}),
        ("Radius, cm", (2.5, 10, 40), lambda r: {"array": f"ring:8:{r / 100}"}),
    ):
        cells = []
        for figures in zip(*(cost(**settings(value)) for value in values), strict=True):
            exponent = np.polyfit(np.log(values), np.log(figures), 1)[0]
            cells += ", ".join(f"{float(f'{x:.2g}'):g}" for x in figures), f"{exponent:z.1f}"
        row(what, ", ".join(map(str, values)), *cells)


def memory(folder, odas):
    table("Audio", "CPU seconds, start-up aside", "Peak memory")
    minute, path, start_up = scene(RING, 16000, 60), folder / "long.wav", None
    for minutes in (0, 6, 60):
        with soundfile.SoundFile(path, "w", 16000, minute.shape[1]) as file:
            for part in [minute] * minutes or [minute[:1600]]:
                file.write(part)
        seconds, megabytes = measure(locate_command(path, RING))
        start_up = start_up or seconds
        if minutes:
            row(f"{minutes} minutes", f"{seconds - start_up:.1f}", f"{megabytes:.0f} MB")


def main():
    parts = {part.__name__: part for part in (peers, growth, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--odas", type=Path, help="a checkout of ODAS that has been built")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](Path(folder), arguments.odas)


if __name__ == "__main__":
    main()

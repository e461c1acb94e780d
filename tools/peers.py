"""Other locators, run as their users would, for accuracy.py and benchmark.py to compare with."""

import copy
from pathlib import Path

import libconf
import numpy as np
import pyroomacoustics as pra

from streamdoa.arrays.directions import Directions
from streamdoa.producers.layout import plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Stft
from streamdoa.settings.estimator import EstimatorSettings
from streamdoa.settings.frames import FrameSettings

PYROOMACOUSTICS = {"SRP-PHAT": "SRP", "NormMUSIC": "NormMUSIC"}
WINDOW = EstimatorSettings().window


def windows(samples, rate, array, band=None):
    """streamdoa's layout, and its sliding windows as (seconds, bins (N, F, L))."""
    layout = plan_layout(array, rate, FrameSettings(band=band))
    groups = Stft(layout).push(Block(samples.astype(np.float32), 0))
    bins = np.concatenate([frames.bins for frames in groups]).transpose(1, 2, 0)
    ends = range(layout.frames_per_update, bins.shape[2] + 1, layout.frames_per_update)
    return layout, [
        ((end + 1) * layout.hop / rate, bins[..., max(end - WINDOW, 0) : end]) for end in ends
    ]


def pyroomacoustics_locator(name, layout, sources, *, elevation=False):
    """A function from a window to the azimuths of its `sources` highest peaks.

    The grid is every degree of azimuth in the xy plane; with `elevation`, 1000 points of a sphere.
    """
    start, extent = Directions(layout.positions, layout.speed).span
    azimuths = np.radians(start + np.arange(min(extent + 1, 360)))
    grid = {"dim": 3, "n_grid": 1000} if elevation else {"azimuth": azimuths}
    positions, length = np.array(layout.positions).T, layout.frame_length
    locator = pra.doa.algorithms[PYROOMACOUSTICS[name]](
        positions, layout.rate, length, c=layout.speed, num_src=sources, **grid
    )
    used = np.rint(np.array(layout.frequencies) * length / layout.rate).astype(int)

    def locate(window):
        spectra = np.zeros((len(window), length // 2 + 1, window.shape[2]), complex)
        spectra[:, used] = window
        locator.locate_sources(spectra, num_src=sources, freq_bins=used)
        return (np.degrees(locator.azimuth_recon) % 360).tolist()

    return locate


def odas_command(checkout: Path, array, raw: Path, rate: int) -> list[str]:
    """Runs a built copy of ODAS in one thread on 16-bit samples, writing tracks beside them.

    The settings are those that it ships for its own 8-microphone ring, with the geometry
    replaced, and separation and every other output off.
    """
    config = libconf.loads((checkout / "config/odaslive/matrix_creator.cfg").read_text())
    count = len(array.positions)
    config.raw.update(fS=rate, hopSize=config.general.size.hopSize, nBits=16, nChannels=count)
    config.raw["interface"] = {"type": "file", "path": str(raw)}
    config.mapping["map"] = tuple(range(1, count + 1))
    microphone = config.general.mics[0]
    config.general["mics"] = tuple({**copy.copy(microphone), "mu": p} for p in array.positions)
    config.sst.tracked["interface"] = {"type": "file", "path": str(raw.with_suffix(".json"))}
    for output in (config.ssl.potential, config.sss.separated, config.sss.postfiltered):
        output.update(format="undefined", interface={"type": "blackhole"})
    path = raw.with_suffix(".cfg")
    path.write_text(libconf.dumps(config))
    program = next(checkout.glob("**/bin/odaslive"))
    return [str(program), "-s", "-c", str(path)]

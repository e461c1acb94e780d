"""The paper's figures, drawn from the results of the experiments."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from tools.paper.experiments import BEAMFORMERS, HISTOGRAM_SNR, KNOWN, METHODS, PHASE_START
from tools.paper.simulation import ANGLES, CASES, GRID
from tools.paper.tables import rms

DPI = 90
PALETTE = 64  # colours: makes a PNG a third of the size
STYLES = {
    "cbf": {"color": "#999999"},
    "cbf2": {"color": "#999999", "linestyle": "--"},
    "cbf-phase": {"color": "#56b4e9"},
    "music": {"color": "#cc79a7", "linestyle": ":"},
    "bp": {"color": "#cc79a7"},
    "sbl": {"color": "#e69f00"},
    "sbl2": {"color": "#009e73"},
    "sbl2-em": {"color": "#009e73", "linestyle": "--"},
    "sbl3": {"color": "#0072b2"},
    PHASE_START: {"color": "#0072b2", "linestyle": "--"},
    "sbl-robust": {"color": "#d55e00", "linewidth": 2.6},
    KNOWN: {"color": "black", "linestyle": "--"},
}
SAMPLE_AXES = {"xlabel": "snapshot", "ylabel": "sensor"}


def draw_all(plan, results, folder):
    figures = {
        "noise-patterns": noise_patterns(results),
        "beams": beams(results),
        "rmse-one": rmse_by_snr(plan, results, 1),
        "rmse-three": rmse_by_snr(plan, results, 3),
        "peaks-one": peak_histograms(results, 1),
        "peaks-three": peak_histograms(results, 3),
        "noise-estimate": noise_estimate(results),
        "noise-histograms": noise_histograms(results),
        "em": em(plan, results),
        "snapshots": rmse_by_snapshots(plan, results),
    }
    for name, figure in figures.items():
        path = folder / f"paper-{name}.png"
        figure.savefig(path, dpi=DPI)
        Image.open(path).convert("RGB").quantize(PALETTE, Image.Quantize.FASTOCTREE).save(
            path, optimize=True
        )


def _panels(title, rows, columns, size, **sharing):
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(title)
    return figure, np.ravel(figure.subplots(rows, columns, **sharing))


def _legend(figure, axes):
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)


def _rmse(axes, positions, runs, methods=METHODS):
    """An RMSE of zero, which the grid allows, leaves the plot through its floor."""
    for method in methods:
        curve = [max(rms(found[method]), 1e-4) for found, _ in runs]
        axes.plot(positions, curve, label=method, **STYLES[method])
    axes.plot(positions, [bound for _, bound in runs], "k:", label="Cramér-Rao bound")
    axes.set(yscale="log", ylim=(0.02, 100))
    axes.grid(alpha=0.25)


def _rmse_by_snr(axes, plan, results, case, sources, methods=METHODS):
    snrs = plan.snrs(case, sources)
    _rmse(axes, snrs, [results["snr", case, sources, snr] for snr in snrs], methods)
    axes.set(title=f"Case {case}", xlabel="SNR, dB")


def rmse_by_snr(plan, results, sources):
    figure, panels = _panels(_scene(sources), 1, 3, (12, 4), sharey=True)
    for axes, case in zip(panels, CASES, strict=True):
        _rmse_by_snr(axes, plan, results, case, sources)
    panels[0].set_ylabel("RMSE, degrees")
    _legend(figure, panels[0])
    return figure


def rmse_by_snapshots(plan, results):
    figure, (axes,) = _panels(f"{_scene(3)}, case III, −5 dB", 1, 1, (7.5, 4))
    _rmse(axes, plan.snapshots, [results["snapshots", count] for count in plan.snapshots])
    axes.set(xscale="log", xlabel="snapshots", ylabel="RMSE, degrees")
    _legend(figure, axes)
    return figure


def noise_patterns(results):
    figure, panels = _panels("The noise's standard deviation σ", 1, 3, (11, 3))
    patterns = results["patterns",]
    for axes, (case, pattern) in zip(panels, patterns.items(), strict=False):
        figure.colorbar(axes.imshow(pattern, aspect="auto"))
        axes.set(title=f"Case {case}", **SAMPLE_AXES)
    panels[2].hist(patterns["III"].ravel(), 40)
    panels[2].set(title="Case III", xlabel="σ", ylabel="samples")
    return figure


def beams(results):
    figure, panels = _panels(f"{_scene(1)}: beams, dB", 3, 2, (9, 6), sharex=True, sharey="col")
    for axes, (case, snr) in zip(panels, product(CASES, (-10, -25)), strict=True):
        for method, colour in zip(BEAMFORMERS, ("black", "#d55e00", "#0072b2"), strict=True):
            spectrum = results["beams", case, snr][method]
            axes.plot(GRID, 10 * np.log10(spectrum / spectrum.max()), colour, lw=1, label=method)
        axes.set_title(f"Case {case}, {snr} dB", fontsize="medium")
    figure.supxlabel("angle, degrees", fontsize="medium")
    _legend(figure, panels[0])
    return figure


def peak_histograms(results, sources):
    title = f"{_scene(sources)}, case III, {HISTOGRAM_SNR[sources]} dB: where the peaks fall"
    figure, panels = _panels(title, 3, 4, (11, 5), sharex=True, sharey=True)
    for axes, (method, errors) in zip(
        panels, results["histogram", sources][0].items(), strict=False
    ):
        axes.hist((errors + ANGLES[sources]).ravel(), np.arange(-91.25, 92, 2.5), color="#0072b2")
        axes.set_title(method, fontsize="medium")
    panels[-1].set_visible(False)
    figure.supxlabel("angle, degrees", fontsize="medium")
    return figure


def noise_estimate(results):
    pattern, found = results["noise estimate",]
    figure, panels = _panels(f"{_scene(1)}, 0 dB: sbl3's estimate of σ", 1, 4, (12, 2.8))
    pictures = {"True": pattern, f"Mean of {len(found)}": found.mean(axis=0), "One": found[0]}
    for axes, (title, picture) in zip(panels, pictures.items(), strict=False):
        image = axes.imshow(picture, aspect="auto", vmin=0, vmax=2)
        axes.set(title=title, **SAMPLE_AXES)
    figure.colorbar(image)
    panels[3].plot(pattern.mean(axis=1), "k--", label="true")
    panels[3].plot(found.mean(axis=(0, 2)), label="estimate")
    panels[3].set(title="Mean over snapshots", xlabel="sensor", ylim=(0, 1.2))
    panels[3].legend(frameon=False)
    return figure


def noise_histograms(results):
    true, found = results["deviations",]
    figure, panels = _panels(f"{_scene(3)}, case III, 0 dB: sbl3", 1, 3, (10, 2.8), sharey=True)
    samples = {"true σ": true, "estimated σ": found, "estimated − true": found - true}
    for axes, (label, values) in zip(panels, samples.items(), strict=True):
        axes.hist(values.ravel(), 40)
        axes.set_xlabel(label)
    panels[0].set_ylabel("samples")
    return figure


def em(plan, results):
    figure, panels = _panels(f"{_scene(3)}: two estimates of case II noise", 1, 3, (11, 3.5))
    _rmse_by_snr(panels[0], plan, results, "II", 3, ("sbl2", "sbl2-em", KNOWN))
    panels[0].set_ylabel("RMSE, degrees")
    panels[0].legend(frameon=False, fontsize="small")
    edges = np.linspace(0, 3, 31)
    for axes, (method, ratios) in zip(panels[1:], results["em",].items(), strict=True):
        counts = np.array([np.histogram(row, edges)[0] for row in ratios])
        axes.pcolormesh(np.arange(len(ratios) + 1) - 0.5, edges, counts.T, cmap="Blues")
        axes.plot(ratios.mean(axis=1), "o-", color="#d55e00", label="mean")
        axes.set_xticks(range(len(ratios)), plan.iterations)
        axes.set(title=f"{method}, −10 dB", xlabel="iterations", ylim=(0, 3))
        axes.set_ylabel("estimated / true σ²")
        axes.legend(frameon=False)
    return figure


def _scene(sources):
    angles = ", ".join(f"{angle:g}°" for angle in ANGLES[sources]).replace("-", "−")
    return f"{'One source' if sources == 1 else 'Three sources'} at {angles}"

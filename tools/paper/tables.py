"""The results as Markdown: the numbers by which the paper's claims are judged."""

import numpy as np

from tools.paper.experiments import HISTOGRAM_SNR, METHODS, TARGETS
from tools.paper.simulation import CASES, succeeded

RELIABLE = 0.9  # the success rate that counts as working
SCENES = [(case, sources) for sources in (1, 3) for case in CASES]


def rms(errors):
    return np.sqrt(np.mean(np.square(errors)))


def threshold(plan, results, method, case, sources):
    """The SNR above which the method is always reliable, interpolated between those tried."""
    snrs = plan.snrs(case, sources)
    runs = [results["snr", case, sources, snr][0] for snr in snrs]
    if method not in runs[0]:
        return ""
    rates = np.array([succeeded(run[method]).mean() for run in runs])
    if (rates >= RELIABLE).all():
        return f"< {snrs[0]}"
    if (last := np.flatnonzero(rates < RELIABLE)[-1]) == len(snrs) - 1:
        return f"> {snrs[-1]}"
    return f"{np.interp(RELIABLE, rates[last : last + 2], snrs[last : last + 2]):.1f}"


def report(plan, results):
    sections = {
        f"SNR in dB for 90 % success, {plan.trials} trials a point": _thresholds,
        f"Success of sbl-robust at its targets, {plan.target_trials} trials each": _targets,
        "Success at the SNRs of the histograms, case III": _histograms,
        "RMSE in degrees by snapshots: three sources, case III, −5 dB": _snapshots,
        "Noise estimates": _noise,
    }
    return "\n".join(
        f"## {title}\n\n{_table(rows(plan, results))}" for title, rows in sections.items()
    )


def _table(rows):
    head, *body = rows
    lines = (head, ["---"] * len(head), *body)
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _thresholds(plan, results):
    yield "Method", *(f"K = {sources}, {case}" for case, sources in SCENES)
    for method in (*METHODS, "sbl2-em"):
        yield method, *(threshold(plan, results, method, *scene) for scene in SCENES)


def _targets(plan, results):
    yield "Case", "Sources", "SNR, dB", "The paper's angles", "Other angles"
    for scene, snr in TARGETS.items():
        rates = (succeeded(results["target", *scene, others]).mean() for others in (False, True))
        yield *scene, snr, *(f"{rate:.1%}" for rate in rates)


def _histograms(plan, results):
    yield "Method", *(f"K = {sources}, {snr} dB" for sources, snr in HISTOGRAM_SNR.items())
    for method in METHODS:
        runs = (results["histogram", sources][0][method] for sources in HISTOGRAM_SNR)
        yield method, *(f"{succeeded(run).mean():.0%}" for run in runs)


def _snapshots(plan, results):
    yield "Method", *plan.snapshots
    for method in METHODS:
        yield method, *(f"{rms(results['snapshots', n][0][method]):.2f}" for n in plan.snapshots)


def _noise(plan, results):
    pattern, found = results["noise estimate",]
    true, estimated = results["deviations",]
    yield "Quantity", "Value"
    yield "sbl3: mean σ where it is √2", f"{found[:, pattern > 0].mean():.2f}"
    yield "sbl3: mean σ where it is 0", f"{found[:, pattern == 0].mean():.2f}"
    yield "sbl3: RMS σ over all samples, truly 1", f"{rms(found):.2f}"
    yield "sbl3: mean of σ_est − σ_T, where σ_T has mean 1", f"{np.mean(estimated - true):.3f}"
    for method, ratios in results["em",].items():
        yield f"{method}: mean σ²_est / σ²_T at the end", f"{ratios[-1].mean():.2f}"

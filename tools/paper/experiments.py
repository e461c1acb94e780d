"""Each experiment, as a function of its seed that returns plain arrays."""

from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from streamdoa import solve
from streamdoa.solvers.methods import Options
from streamdoa.solvers.paper.sbl import sbl
from tools.paper import simulation as sim
from tools.paper.simulation import CASES, DICTIONARY, GRID

BEAMFORMERS = ("cbf", "cbf2", "cbf-phase")
PHASE_START, KNOWN = "sbl3, phase start", "known variances"
METHODS = (*BEAMFORMERS, "music", "bp", "sbl", "sbl2", "sbl3", PHASE_START, "sbl-robust", KNOWN)
# By the number of sources: the SNR of the paper's histograms.
HISTOGRAM_SNR = {1: -25, 3: -15}
# By noise case and number of sources: the SNR at which sbl-robust is to succeed 9 times in 10.
TARGETS = {
    ("III", 1): -31,
    ("III", 3): -13,
    ("II", 1): -32,
    ("II", 3): -18,
    ("I", 1): -12,
    ("I", 3): 3,
}
# By whether the noise is steady, and the number of sources. Below these, every method has failed.
SNR_RANGES = {
    (True, 1): (-24, 0),
    (False, 1): (-39, 0),
    (True, 3): (-12, 12),
    (False, 3): (-27, 12),
}
BOUND_TRIALS = 5  # the bound varies little between noise patterns


@dataclass(frozen=True)
class Plan:
    """How much is run. The defaults are the paper's, where it gives them."""

    seed: int = 2017
    trials: int = 100
    target_trials: int = 300
    noise_trials: int = 500
    snr_step: int = 3
    snapshots: tuple[int, ...] = (1, 2, 5, 10, 20, 50, 100)
    iterations: tuple[int, ...] = (1, 2, 5, 10, 20, 50, 100)

    def snrs(self, case, sources):
        lowest, highest = SNR_RANGES[case == "I", sources]
        return range(lowest, highest + 1, self.snr_step)

    def generators(self, count, *names):
        """One for each trial. They do not depend on the SNR, which keeps curves smooth."""
        words = list(" ".join(map(str, names)).encode())
        return [np.random.default_rng([self.seed, trial, *words]) for trial in range(count)]


QUICK = {
    "trials": 1,
    "target_trials": 2,
    "noise_trials": 3,
    "snr_step": 24,
    "snapshots": (1, 50),
    "iterations": (1, 20),
}


def jobs(plan):
    """Every piece of work, by the key under which the figures and tables look for its result."""
    work = {("patterns",): patterns, ("noise estimate",): noise_estimate}
    work |= {("deviations",): deviations, ("em",): em_ratios}
    for case, snr in product(CASES, (-10, -25)):
        work["beams", case, snr] = partial(beams, case=case, snr=snr)
    for case, sources in product(CASES, (1, 3)):
        scene = {"case": case, "sources": sources}
        for snr in plan.snrs(case, sources):
            work["snr", case, sources, snr] = partial(errors, **scene, snr=snr)
        for others in (False, True):
            work["target", case, sources, others] = partial(target, **scene, others=others)
    for sources, snr in HISTOGRAM_SNR.items():
        work["histogram", sources] = partial(errors, case="III", sources=sources, snr=snr)
    for count in plan.snapshots:
        work["snapshots", count] = partial(errors, case="III", sources=3, snr=-5, snapshots=count)
    return work


def locate(method, trial):
    """The angles of the K peaks, rising."""
    sources = len(trial.angles)
    if method == KNOWN:
        scale = np.sqrt(np.mean(np.abs(trial.Y) ** 2))
        problem, noise = sim.problem(trial.Y / scale), (trial.deviations / scale) ** 2
        peaks = sbl(lambda *_: noise[None], problem, Options(sources=sources), None).peaks
    elif method == PHASE_START:
        peaks = solve(trial.Y, DICTIONARY, method="sbl3", sources=sources, start="phase").peaks
    else:
        peaks = solve(trial.Y, DICTIONARY, method=method, sources=sources).peaks
    return np.sort(GRID[peaks])


def errors(plan, case, sources, snr, snapshots=sim.SNAPSHOTS):
    """Each method's errors (trials, K) in degrees, and the Cramér-Rao bound on their RMS."""
    generators = plan.generators(plan.trials, "errors", case, sources)
    trials = [sim.draw(random, case, sources, snr, snapshots=snapshots) for random in generators]
    methods = (*METHODS, "sbl2-em") if (case, sources) == ("II", 3) else METHODS
    found = {name: np.array([locate(name, t) - t.angles for t in trials]) for name in methods}
    return found, np.sqrt(np.mean([sim.cramer_rao(t) for t in trials[:BOUND_TRIALS]]))


def target(plan, case, sources, others):
    """sbl-robust's errors (trials, K) at its target SNR, at the paper's angles or at others."""
    found = []
    for random in plan.generators(plan.target_trials, "target", case, sources, others):
        angles = sim.other_angles(random, sources) if others else None
        trial = sim.draw(random, case, sources, TARGETS[case, sources], angles=angles)
        found.append(locate("sbl-robust", trial) - trial.angles)
    return np.array(found)


def patterns(plan):
    """σ in cases II and III, with a mean of 1."""
    (random,) = plan.generators(1, "patterns")
    drawn = {case: sim.noise_pattern(random, case) for case in CASES[1:]}
    return {case: pattern / pattern.mean() for case, pattern in drawn.items()}


def beams(plan, case, snr):
    (random,) = plan.generators(1, "beams", case)
    Y = sim.draw(random, case, 1, snr).Y
    return {name: solve(Y, DICTIONARY, method=name, sources=1).spectrum for name in BEAMFORMERS}


def noise_estimate(plan):
    """A pattern of σ that is 0 or √2, and sbl3's estimates of it (trials, N, L) at 0 dB."""
    sensor, snapshot = np.indices((sim.SENSORS, sim.SNAPSHOTS))
    pattern = np.sqrt(2) * ((sensor // 5 + snapshot // 10) % 2)
    generators = plan.generators(plan.noise_trials, "noise estimate")
    trials = (sim.draw(random, "III", 1, 0, pattern=pattern) for random in generators)
    found = [solve(trial.Y, DICTIONARY, method="sbl3", sources=1).noise for trial in trials]
    return pattern, np.sqrt(found)


def deviations(plan):
    """The true σ of one window, with a mean of 1, and sbl3's estimate. Three sources, 0 dB."""
    (random,) = plan.generators(1, "deviations")
    trial = sim.draw(random, "III", 3, 0)
    found = np.sqrt(solve(trial.Y, DICTIONARY, method="sbl3", sources=3).noise)
    return trial.deviations / trial.deviations.mean(), found / trial.deviations.mean()


def em_ratios(plan):
    """Estimated over true variance (iterations, trials · L). Three sources, case II, −10 dB."""
    trials = [sim.draw(random, "II", 3, -10) for random in plan.generators(plan.trials, "em")]

    def ratios(method, iterations):
        run = partial(solve, A=DICTIONARY, method=method, sources=3, iterations=iterations)
        return np.ravel([run(t.Y).noise[0] / t.deviations[0] ** 2 for t in trials])

    return {m: np.array([ratios(m, n) for n in plan.iterations]) for m in ("sbl2", "sbl2-em")}

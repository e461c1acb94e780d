"""The paper's experiments and the solvers' benchmark still run, and their yardsticks are right."""

import re
import subprocess
import sys

import numpy as np
import pytest

from tests.support import ROOT
from tools.paper import simulation as sim


def tool(name, *flags):
    command = [sys.executable, "-m", f"tools.{name}", "--quick", *map(str, flags)]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=ROOT, timeout=170)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_quick_run_draws_every_figure_that_the_docs_show(tmp_path):
    assert re.search(
        r"^\| sbl-robust \| -?\d", tool("paper", "--out", tmp_path, "--workers", 1), re.M
    )
    drawn = {path.name for path in tmp_path.glob("*.png")}
    shown = set(
        re.findall(r"figures/(paper-\S+\.png)", (ROOT / "docs/paper.md").read_text("utf-8"))
    )
    assert shown and shown <= drawn


def test_the_benchmark_prints_its_three_tables():
    assert tool("benchmark_solvers").count("\n|---|") == 3


@pytest.mark.parametrize("case", sim.CASES)
def test_the_snr_is_the_ratio_of_expected_powers(case):
    trial = sim.draw(np.random.default_rng(0), case, 3, -10, snapshots=20_000)
    assert np.mean(trial.deviations**2) == pytest.approx(10, rel=0.05)
    assert np.mean(np.abs(trial.Y) ** 2) == pytest.approx(11, rel=0.05)


def test_the_bound_matches_the_closed_form_for_one_source():
    n, snr = sim.SENSORS, 0.1
    phase = 6 * (1 + 1 / (n * snr)) / (sim.SNAPSHOTS * snr * n * (n**2 - 1))
    expected = phase / (np.pi * np.cos(np.radians(-3)) * np.radians(1)) ** 2
    assert sim.cramer_rao(sim.draw(np.random.default_rng(0), "I", 1, -10)) == pytest.approx(
        expected
    )

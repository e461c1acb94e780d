"""The methods that `--method`, the config key and `solve` offer. None is imported until it runs.

To add one, write a file under `solvers` that defines a `Method`, and give it a line here.
"""

from typing import Annotated, NamedTuple

from pydantic import AfterValidator

from streamdoa.errors import unknown


class Entry(NamedTuple):
    home: str  # "module:name" of its `solvers.methods.Method`, within `solvers`
    help: str


NARROWBAND = {
    "sbl-robust": Entry("robust.sbl:SBL_ROBUST", "learns its noise"),
    "sbl": Entry("paper.sbl:CASE_I", "steady noise"),
    "sbl2": Entry("paper.sbl:CASE_II", "noise per snapshot"),
    "sbl2-em": Entry("paper.sbl:CASE_II_EM", "the same, by EM"),
    "sbl3": Entry("paper.sbl:CASE_III", "noise per sample"),
    "cbf": Entry("paper.beamformers:CONVENTIONAL", "delay and sum"),
    "cbf2": Entry("paper.beamformers:NORMALISED", "the same, snapshots normalised"),
    "cbf-phase": Entry("paper.beamformers:PHASE_ONLY", "the same, phases only"),
    "music": Entry("paper.beamformers:MUSIC", "noise subspace"),
    "bp": Entry("paper.lasso:BASIS_PURSUIT", "basis pursuit"),
}
METHODS = {
    "auto": "sbl-wide, or sbl-robust for a narrow band",
    "sbl-wide": "broadband sound in rooms",
} | {name: entry.help for name, entry in NARROWBAND.items()}
METHODS_HELP = f"The estimator: {', '.join(f'{name} ({text})' for name, text in METHODS.items())}."


def known_method(name: str) -> str:
    if name not in METHODS:
        raise unknown("method", str(name), METHODS)
    return name


Method = Annotated[str, AfterValidator(known_method)]

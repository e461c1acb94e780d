"""Writes a calibration: an array file, and an AES69 SOFA file of impulse responses beside it."""

import math
import os
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.arrays.description import as_toml
from streamdoa.arrays.directions import Floats, angles_of
from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError, RunError, import_extra
from streamdoa.setup.calibrate.model import Model

HEADING = "# Written by `streamdoa calibrate`"
PASSAGES, FEWEST_TAPS = 8, 64  # an impulse response lasts this many times a wave's passage
NOMINAL_DISTANCE = 1.5  # metres: SOFA needs one, and the takes do not say
# What netCDF calls a dimension that has no values of its own.
BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable."


def check_writable(out: Path) -> None:
    """Refuse, before any take is made, what would fail or destroy something at the end."""
    import_extra("h5py", extra="sofa", purpose="calibrate")
    if not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError(f"cannot write {out}: {out.parent} is no folder that can be written to")
    if out.is_file() and out.read_bytes().startswith(HEADING.encode()):
        return
    for path in (out, out.with_suffix(".sofa")):
        if path.exists():
            raise InputError(f"{path} exists, and is no earlier calibration: choose another --out")


def save(out: Path, array: Array, model: Model) -> Path:
    """Returns the SOFA file's path."""
    layout, sofa = model.layout, out.with_suffix(".sofa")
    taps = max(
        2 ** math.ceil(math.log2(PASSAGES * array.aperture / layout.speed * layout.rate)),
        FEWEST_TAPS,
    )
    spectra = model.spectra(np.linspace(0, layout.rate / 2, taps // 2 + 1))
    responses = np.roll(np.fft.irfft(spectra), taps // 2, axis=2)
    described = replace(array, speed=layout.speed, rotation=layout.rotation)
    drafts = {path: path.with_name(f"{path.name}.part") for path in (sofa, out)}
    try:
        write_sofa(drafts[sofa], model.units, np.array(array.positions), responses, layout.rate)
        drafts[out].write_text(f"{HEADING}\n{as_toml(described, sofa.name)}\n", encoding="utf-8")
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise RunError(f"cannot write {out}: {error.strerror or error}") from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return sofa


def write_sofa(
    path: Path, units: Floats, positions: Floats, responses: Floats, rate: float
) -> None:
    """As GeneralFIR: `responses` (M, R, N) from `units` (M, 3) to `positions` (R, 3)."""
    h5py = import_extra("h5py", extra="sofa", purpose="a SOFA file")
    cartesian = {"Type": "cartesian", "Units": "metre"}
    spherical = {"Type": "spherical", "Units": "degree, degree, metre"}
    sources = np.column_stack([*angles_of(units), np.full(len(units), NOMINAL_DISTANCE)])
    variables: dict[str, tuple[str, Any, dict[str, str]]] = {
        "ListenerPosition": ("IC", [[0, 0, 0]], cartesian),
        "ReceiverPosition": ("RCI", positions[..., None], cartesian),
        "SourcePosition": ("MC", sources, spherical),
        "EmitterPosition": ("ECI", np.zeros((1, 3, 1)), cartesian),
        "Data.IR": ("MRN", responses, {}),
        "Data.SamplingRate": ("I", [rate], {"Units": "hertz"}),
        "Data.Delay": ("IR", np.zeros((1, len(positions))), {}),
    }
    sizes = {"I": 1, "C": 3, "E": 1, **dict(zip("MRN", responses.shape, strict=True))}
    with h5py.File(path, "w", track_order=True, libver=("v108", "v108")) as file:
        _describe(h5py, file, _global_attributes())
        for name, size in sizes.items():
            scale = file.create_dataset(name, (size,), ">f4", track_order=True)
            scale.make_scale(f"{BARE_DIMENSION}{size:10}")
        for name, (axes, values, attributes) in variables.items():
            data = np.asarray(values, float)
            variable = file.create_dataset(name, data=data, track_order=True)
            for dimension, axis in zip(variable.dims, axes, strict=True):
                dimension.attach_scale(file[axis])
            _describe(h5py, variable, attributes)


def _global_attributes() -> dict[str, str]:
    now = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S")
    return {
        "Conventions": "SOFA",
        "Version": "1.0",
        "SOFAConventions": "GeneralFIR",
        "SOFAConventionsVersion": "1.0",
        "APIName": "streamdoa",
        "APIVersion": version("streamdoa"),
        "DataType": "FIR",
        "RoomType": "free field",
        "Title": "Array calibration",
        "Comment": "A model fitted to recordings. Only differences between receivers are measured.",
        "AuthorContact": "unknown",
        "Organization": "unknown",
        "License": "No license provided, ask the author for permission",
        "DateCreated": now,
        "DateModified": now,
    }


def _describe(h5py: Any, owner: Any, attributes: dict[str, str]) -> None:
    """Text exactly as netCDF writes it, with no padding: libmysofa reads no other kind."""
    for name, text in attributes.items():
        kind = h5py.h5t.C_S1.copy()
        kind.set_size(len(text))
        attribute = h5py.h5a.create(owner.id, name.encode(), kind, h5py.h5s.create(h5py.h5s.SCALAR))
        attribute.write(np.array(text, "S"), mtype=kind)

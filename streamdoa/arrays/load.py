"""Whatever `--array` is given, as an `Array`."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from streamdoa.arrays.files import read_array
from streamdoa.arrays.files.file import ArrayFile
from streamdoa.arrays.geometry import AMBISONIC, Array, ambisonic_array, as_points
from streamdoa.arrays.presets import find_preset, presets
from streamdoa.arrays.shapes import SHAPES, make_shape
from streamdoa.errors import InputError, unknown


def load_array(spec: str | Path | Array | ArrayLike) -> Array:
    """The array that a preset's name, a generic shape, a file or bare positions describe."""
    if isinstance(spec, Array):
        return spec
    if not isinstance(spec, str | Path):
        return Array(as_points(spec))
    if isinstance(spec, str):
        if preset := find_preset(spec):
            return preset.array
        if spec.lower() in AMBISONIC:
            return ambisonic_array(spec.lower())
        if not os.path.exists(spec):
            if spec.partition(":")[0].lower() in SHAPES:
                return make_shape(spec)
            if not Path(spec.partition(":")[0]).suffix and os.sep not in spec:
                shapes = [form for form, _ in SHAPES.values()]
                raise unknown("array", spec, [*presets(), *AMBISONIC, *shapes])
    file = ArrayFile.read(Path(os.path.expanduser(spec)))
    try:
        return read_array(file)
    except InputError as error:
        raise InputError(f"{file.path}: {error}") from error


def parse_array(text: str, suffix: str) -> Array:
    """The array in `text`, which comes from a file whose name ends in `suffix`."""
    return read_array(ArrayFile(Path(f"array{suffix}"), text.encode()))

"""Whatever `--array` is given, as an `Array`."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from streamdoa.arrays.description import make_array, read_toml
from streamdoa.arrays.files.importers import read_acoular, read_odas
from streamdoa.arrays.files.table import read_table
from streamdoa.arrays.geometry import Array, as_points
from streamdoa.arrays.presets import find_preset, presets
from streamdoa.arrays.shapes import SHAPES, make_shape
from streamdoa.errors import InputError, unknown
from streamdoa.text import read_text

READERS: dict[str, Callable[[str], dict[str, Any]]] = {
    ".toml": read_toml,
    ".csv": read_table,
    ".xml": read_acoular,
    ".cfg": read_odas,
}
# How a file with any other ending, or a pipe, gives its format away. What is left is a table.
SIGNS = {".xml": r"\A\s*<", ".cfg": r"^ *general\s*[:=]", ".toml": r"^ *\w+ *= *\["}


def load_array(spec: str | Path | Array | ArrayLike) -> Array:
    """The array that a preset's name, a generic shape, a file or bare positions describe."""
    if isinstance(spec, Array):
        return spec
    if not isinstance(spec, str | Path):
        return Array(as_points(spec))
    if isinstance(spec, str):
        if preset := find_preset(spec):
            return preset.array
        if not os.path.exists(spec):
            if spec.partition(":")[0].lower() in SHAPES:
                return make_shape(spec)
            if not Path(spec.partition(":")[0]).suffix and os.sep not in spec:
                raise unknown("array", spec, [*presets(), *(form for form, _ in SHAPES.values())])
    path = Path(os.path.expanduser(spec))
    text = read_text(path)
    try:
        return parse_array(text, path.suffix.lower())
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def parse_array(text: str, suffix: str) -> Array:
    """The array in `text`, which comes from a file whose name ends in `suffix`."""
    if suffix not in READERS:
        signs = (kind for kind, sign in SIGNS.items() if re.search(sign, text, re.MULTILINE))
        suffix = next(signs, ".csv")
    try:
        return make_array(READERS[suffix](text))
    except RecursionError:
        raise InputError("its brackets are nested too deeply for an array file") from None

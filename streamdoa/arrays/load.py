"""Whatever `--array` is given, as an `Array`."""

import tomllib
from pathlib import Path

from numpy.typing import ArrayLike

from streamdoa.arrays.geometry import Array, as_points
from streamdoa.arrays.shapes import SHAPES, make_shape
from streamdoa.text import read_text


def load_array(spec: str | Path | Array | ArrayLike) -> Array:
    """The array that a generic shape, a file or bare positions describe."""
    if isinstance(spec, Array):
        return spec
    if not isinstance(spec, str | Path):
        return Array(as_points(spec))
    if isinstance(spec, str) and spec.partition(":")[0].lower() in SHAPES:
        return make_shape(spec)
    values = tomllib.loads(read_text(Path(spec)))
    if "channels" in values:
        values["channels"] = tuple(values["channels"])
    return Array(as_points(values.pop("positions")), **values)

"""Objects that Python and kernels share: a kernel gets one pointer, and reads or sets any field.

    class Window(Struct):
        frames: int = 0
        sums: Annotated[Doubles, "S 2"]

    Window({"S": 8})

A field is an int, a float, a bool, a tuple of floats, another struct, a tuple of any number of
them, or an array with named axes. Any other attribute is Python's alone. Kernels can call methods.
They index an array with whole numbers from 0 up, and nothing checks those.
"""

import ctypes
import math
from collections.abc import Mapping
from inspect import get_annotations
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self, get_args, get_origin

import numpy as np
from numpy.typing import NDArray

from streamdoa.jit.lanes import COMPLEX, LINE, REAL, SHORT, memory

Integers = Annotated[NDArray[np.int64], np.dtype("i8")]
Singles = Annotated[NDArray[np.float32], np.dtype("f4")]
Doubles = Annotated[NDArray[np.float64], np.dtype("f8")]
Phasors = Annotated[NDArray[np.complex64], np.dtype("c8")]
Reals = Annotated[NDArray[np.void], REAL]  # of lanes
Complexes = Annotated[NDArray[np.void], COMPLEX]
Shorts = Annotated[NDArray[np.void], SHORT]

_NUMBERS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


class Table(NamedTuple):
    """An array or a tuple of structs. A kernel sees its address, its shape and its strides."""

    element: Any  # a dtype, or the class of those structs
    axes: tuple[str, ...]


def kind_of(hint: Any) -> Any:
    """What a kernel makes of an annotation: a class, a `Table`, a tuple's length, or nothing."""
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return Table(parts[1], tuple(parts[2].split()))
    if origin is tuple and parts[-1] is ...:
        return Table(parts[0], ("K",)) if is_struct(parts[0]) else None
    if origin is tuple:
        return len(parts) if set(parts) == {float} else None
    return hint if hint in _NUMBERS or is_struct(hint) else None


def is_struct(kind: Any) -> bool:
    return isinstance(kind, _Layout)


class _Reference:
    """A field that lies elsewhere. Python reads the object itself, from the instance's dict."""

    def __init__(self, name: str, kind: Any) -> None:
        self._name, self._kind = name, kind

    def __set__(self, owner: Any, value: Any) -> None:
        kind, words = self._kind, tuple[int, ...]()
        if is_struct(kind):
            words = (self._address(value, kind),)
        elif is_struct(kind.element):
            value = tuple(value)
            addresses = [self._address(each, kind.element) for each in value]
            held = vars(owner)[f"{self._name} held"] = (ctypes.c_int64 * len(value))(*addresses)
            words = ctypes.addressof(held), len(value), 8
        elif (
            value.dtype == kind.element
            and value.ndim == len(kind.axes)
            and value.flags.c_contiguous
        ):
            words = value.ctypes.data, *value.shape, *value.strides
        else:
            raise TypeError(f"{self._name} must be a C-ordered {kind}")
        setattr(owner, f"{self._name} at", words)
        vars(owner)[self._name] = value

    def _address(self, value: Any, kind: Any) -> int:
        if not isinstance(value, kind):
            raise TypeError(f"{self._name} takes a {kind.__name__}")
        return ctypes.addressof(value)


if TYPE_CHECKING:
    from _ctypes import _PyCStructType as _CLayout
else:
    _CLayout = type(ctypes.Structure)


class _Layout(_CLayout):
    def __init__(cls: Any, name: str, bases: tuple[type, ...], namespace: dict[str, Any]) -> None:
        super().__init__(name, bases, namespace)
        hints = get_annotations(cls).items()
        cls.kinds = {field: kind for field, hint in hints if (kind := kind_of(hint))}
        cls.defaults = {field: namespace[field] for field in cls.kinds if field in namespace}
        fields: list[tuple[str, Any]] = []
        for field, kind in cls.kinds.items():
            if isinstance(kind, Table) or is_struct(kind):
                words = 1 if is_struct(kind) else 1 + 2 * len(kind.axes)
                fields.append((f"{field} at", ctypes.c_int64 * words))
                setattr(cls, field, _Reference(field, kind))
            else:
                fields.append((field, _NUMBERS.get(kind) or ctypes.c_double * kind))
        cls._fields_ = fields
        cls.offsets = {
            field: getattr(cls, raw).offset
            for field, (raw, _) in zip(cls.kinds, fields, strict=True)
        }


class Struct(ctypes.Structure, metaclass=_Layout):
    kinds: ClassVar[dict[str, Any]]
    defaults: ClassVar[dict[str, Any]]
    offsets: ClassVar[dict[str, int]]
    __hash__ = object.__hash__

    def __init__(self, sizes: Mapping[str, int] | None = None, /, **given: Any) -> None:
        """What is not `given` has its default or is zero. `sizes` are those of the axes."""
        given, shapes = self.defaults | given, {}
        for field, kind in self.kinds.items():
            if field in given:
                continue
            if is_struct(kind):
                given[field] = kind(sizes)
            elif isinstance(kind, Table) and is_struct(kind.element):
                given[field] = ()
            elif isinstance(kind, Table):
                shapes[field] = [_size(axis, sizes or {}) for axis in kind.axes], kind.element
        super().__init__(**given, **(_zeros(shapes) if shapes else {}))

    @classmethod
    def blank(cls) -> Self:
        """All zeros, and quickly. Only one that holds nothing but numbers is fit for a kernel."""
        return cls.__new__(cls)

    def zero(self) -> None:
        """Clear its arrays of numbers."""
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.fill(0)

    def __reduce__(self) -> tuple[Any, ...]:
        """For `copy` and `pickle`. Its addresses would be of no use to a copy."""
        numbers = {field: getattr(self, field) for field in self.kinds if field not in vars(self)}
        numbers = {f: tuple(x) if isinstance(x, ctypes.Array) else x for f, x in numbers.items()}
        return self.blank, (), numbers | {k: v for k, v in vars(self).items() if k.isidentifier()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__init__(**state)


def _size(axis: str, sizes: Mapping[str, int]) -> int:
    """Of an axis such as "N", "2" or "D+1"."""
    return sum(int(term) if term.isdigit() else sizes[term] for term in axis.split("+"))


def _zeros(shapes: dict[str, tuple[list[int], np.dtype[Any]]]) -> dict[str, NDArray[Any]]:
    """Arrays in one piece of memory, so that the small ones share pages."""
    sizes = [math.prod(shape) * dtype.itemsize for shape, dtype in shapes.values()]
    starts = np.cumsum([0, *(size + -size % LINE for size in sizes)]).tolist()
    whole = memory(starts.pop())
    return {
        field: np.ndarray(shape, dtype, whole, start)
        for (field, (shape, dtype)), start in zip(shapes.items(), starts, strict=True)
    }

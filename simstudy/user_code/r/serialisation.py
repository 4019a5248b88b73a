"""The part of R's serialisation format (version 2, XDR) that messages to and from R need.

R reads and writes it natively, so it needs no package, and every number arrives bit for bit.
"""

import struct
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np

_SYMBOL, _PAIRLIST, _CHARACTERS, _LOGICAL, _DOUBLE, _STRINGS, _LIST = 1, 2, 9, 10, 14, 16, 19
_INTEGER, _NULL = 13, 254
_HAS_ATTRIBUTES, _HAS_TAG, _UTF8 = 1 << 9, 1 << 10, 1 << 15
_NA = 0x7FF00000000007A2  # the NaN by which R marks a missing number
_HEADER = b"X\n" + struct.pack(">3i", 2, 0x30500, 0x20300)  # the format's version, and R's


def dumps(value: Any) -> bytes:
    """Return what R's ``readRDS`` reads as this value, or raise ``TypeError``.

    A mapping becomes a named list. Numbers, truth values or texts become a vector or an array, in
    which NaN is NA. Any other sequence becomes a list.
    """
    return _HEADER + _item(value)


def loads(content: bytes) -> Any:
    """Return nested lists of numbers and texts from R. Nothing in them may have attributes."""
    return _read(BytesIO(content[len(_HEADER) :]))


def _item(value: Any) -> bytes:
    if value is None:
        return _integers(_NULL)
    if isinstance(value, Mapping):
        names = _item([str(name) for name in value]) if value else b""
        return _vector(_LIST, len(value), b"".join(map(_item, value.values())), names=names)
    if isinstance(value, str):
        value = [value]
    if isinstance(value, list | tuple):
        if value and all(isinstance(each, str) for each in value):
            return _vector(_STRINGS, len(value), b"".join(map(_characters, value)))
        if not value or not all(isinstance(each, int | float | np.generic) for each in value):
            return _vector(_LIST, len(value), b"".join(map(_item, value)))
    return _array(np.asarray(value))


def _array(array: np.ndarray) -> bytes:
    if array.dtype.kind not in "biuf":
        raise TypeError("only numbers, texts, truth values and lists of them can be sent to R")
    dim = _vector(_INTEGER, array.ndim, _integers(*array.shape)) if array.ndim > 1 else b""
    if array.dtype.kind == "b":
        return _vector(_LOGICAL, array.size, array.astype(">i4").tobytes("F"), dim=dim)
    numbers = array.ravel("F").astype(">f8")
    numbers.view(">u8")[np.isnan(numbers)] = _NA
    return _vector(_DOUBLE, array.size, numbers.tobytes(), dim=dim)


def _vector(kind: int, length: int, content: bytes, **attributes: bytes) -> bytes:
    tagged = b"".join(
        _integers(_PAIRLIST | _HAS_TAG, _SYMBOL) + _characters(name) + item
        for name, item in attributes.items()
        if item
    )
    if not tagged:
        return _integers(kind, length) + content
    return _integers(kind | _HAS_ATTRIBUTES, length) + content + tagged + _integers(_NULL)


def _characters(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _integers(_CHARACTERS | _UTF8, len(encoded)) + encoded


def _integers(*numbers: int) -> bytes:
    return struct.pack(f">{len(numbers)}i", *numbers)


def _read(stream: BytesIO) -> Any:
    if (kind := stream.read(4)[-1]) == _NULL:
        return None
    (length,) = struct.unpack(">i", stream.read(4))
    if kind == _CHARACTERS:
        return "NA" if length < 0 else stream.read(length).decode(errors="replace")
    if kind == _DOUBLE:
        numbers = np.frombuffer(stream.read(8 * length), ">f8")
        with np.errstate(invalid="ignore"):  # NA is a signalling NaN
            return np.where(np.isnan(numbers), np.nan, numbers).astype(float)
    assert kind in (_STRINGS, _LIST)
    return [_read(stream) for _ in range(length)]

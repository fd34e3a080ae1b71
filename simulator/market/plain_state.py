"""A model's state as JSON can hold it. Nothing is pickled, so reading it back runs no code."""

from base64 import b64decode, b64encode
from io import BytesIO
from typing import Any

import numpy as np

_TAG = "\0kind"


class NotPlain(TypeError):
    """Something in the state is not made of numbers, text, arrays, lists and dicts."""


def to_plain(kept: Any) -> Any:
    if kept is None or type(kept) in (float, int, str, bool):
        return kept
    if type(kept) is list:
        return list(map(to_plain, kept))
    if type(kept) is tuple:
        return {_TAG: "tuple", "data": list(map(to_plain, kept))}
    if type(kept) is dict:
        if all(type(key) is str for key in kept):
            return {key: to_plain(each) for key, each in kept.items()}
        return {_TAG: "dict", "data": list(map(to_plain, kept.items()))}
    if (type(kept) is np.ndarray or isinstance(kept, np.generic)) and not kept.dtype.hasobject:
        np.save(file := BytesIO(), kept)
        kind = "array" if type(kept) is np.ndarray else "number"
        return {_TAG: kind, "data": b64encode(file.getvalue()).decode()}
    raise NotPlain(type(kept).__name__)


def from_plain(plain: Any) -> Any:
    if type(plain) is list:
        return list(map(from_plain, plain))
    if type(plain) is not dict:
        return plain
    if (kind := plain.get(_TAG)) is None:
        return {key: from_plain(each) for key, each in plain.items()}
    if kind in ("tuple", "dict"):
        return (tuple if kind == "tuple" else dict)(from_plain(plain["data"]))
    array = np.load(BytesIO(b64decode(plain["data"])))
    return array if kind == "array" else array[()]

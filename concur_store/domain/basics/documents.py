"""Domain objects as JSON, by their field names. Fields at their default are left out."""

import dataclasses
import math
import types
from collections.abc import Callable
from datetime import UTC, date, datetime
from typing import Any, Union, get_args, get_origin

import numpy as np

from .hashing import stated_fields


def encode(value: Any, put_array: Callable[[Any], Any] = np.ndarray.tolist) -> Any:
    if dataclasses.is_dataclass(value):
        return {name: encode(item, put_array) for name, item in stated_fields(value).items()}
    if isinstance(value, np.ndarray):
        return put_array(value)
    if isinstance(value, tuple | list):
        return [encode(item, put_array) for item in value]
    if isinstance(value, dict):
        return {name: encode(item, put_array) for name, item in value.items()}
    if isinstance(value, date):
        return (value.astimezone(UTC) if isinstance(value, datetime) else value).isoformat()
    return "inf" if isinstance(value, float) and value == math.inf else value


def decode(shape: Any, value: Any, get_array: Callable[[Any], Any] = np.array) -> Any:
    """The inverse of `encode`. A document of another shape raises TypeError, ValueError or KeyError."""
    origin = get_origin(shape)
    arguments = get_args(shape)
    if origin in (Union, types.UnionType):
        return None if value is None else decode(arguments[0], value, get_array)
    if dataclasses.is_dataclass(shape) and isinstance(shape, type):
        kinds = {field.name: field.type for field in dataclasses.fields(shape)}
        return shape(**{name: decode(kinds[name], item, get_array) for name, item in dict(value).items()})
    if origin is tuple:
        shapes = [arguments[0]] * len(value) if arguments[-1] is Ellipsis else arguments
        return tuple(decode(each, item, get_array) for each, item in zip(shapes, value, strict=True))
    if shape in (datetime, date):
        return shape.fromisoformat(value)
    if shape is float:
        return float(value)
    if shape in (int, str, bool):
        if type(value) is not shape:
            raise TypeError(f"{value!r} is not of type {shape.__name__}")
        return value
    return get_array(value)

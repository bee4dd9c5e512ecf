"""The content hash. Stored hashes depend on every line here: see docs/reference/stored-formats.md before
changing one.
"""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import cached_property
from numbers import Real
from typing import Any


def sha256(content: object) -> str:
    """The SHA-256 of the canonical JSON form of `content`."""
    text = json.dumps(_canonical(content), sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode("ascii")).hexdigest()


def _canonical(value: Any) -> Any:
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, float | int | Real):
        return float(value) + 0.0  # Adding zero turns -0.0 into 0.0.
    if isinstance(value, tuple | list):
        return [_canonical(item) for item in value]
    if isinstance(value, Mapping):
        return {key: _canonical(item) for key, item in value.items()}
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, GrowingArray):
        return {"shape": value.shape, "sha256": value.digest.hexdigest()}
    if dataclasses.is_dataclass(value):
        return {name: _canonical(item) for name, item in stated_fields(value).items()}
    numbers = (value + 0.0).astype("<f8", order="C")
    return {"shape": list(numbers.shape), "sha256": hashlib.sha256(numbers.tobytes()).hexdigest()}


class GrowingArray:
    """Stands for an array in a hash, and takes more rows without reading the earlier ones again."""

    def __init__(self) -> None:
        self.shape = [0]
        self.digest = hashlib.sha256()

    def extended(self, rows: Any) -> "GrowingArray":
        longer = GrowingArray()
        longer.shape = [self.shape[0] + len(rows), *rows.shape[1:]]
        longer.digest = self.digest.copy()
        longer.digest.update((rows + 0.0).astype("<f8", order="C").tobytes())
        return longer


def stated_fields(instance: Any) -> dict[str, Any]:
    """The fields that differ from their default.

    Leaving defaults out lets a later release add a field without changing any stored hash.
    """
    values = ((field, getattr(instance, field.name)) for field in dataclasses.fields(instance))
    return {field.name: value for field, value in values if getattr(value, "ndim", 0) or value != field.default}


class Content:
    """A frozen dataclass that is identified by the hash of its fields."""

    @cached_property
    def sha256(self) -> str:
        return sha256(self)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.sha256 == other.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

"""JSON files."""

import json
from typing import Any

from ...domain.basics.errors import InputError
from ...domain.basics.source import SourceFile
from .context import Reading
from .text import open_text


def read_json(file: SourceFile, reading: Reading) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, value in pairs:
            if found.setdefault(name, value) is not value and found[name] != value:
                raise InputError(f"{file.name} gives {name[:100]!r} twice, with different values.")
        return found

    try:
        return json.load(open_text(file, reading), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file.name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{file.name} has nesting too deep, or a number too long, to be read as JSON.") from None

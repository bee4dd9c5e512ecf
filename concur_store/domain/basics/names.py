"""Names and their versions."""

import re

from .errors import InputError

_LONGEST = 200


def checked_name(name: str, what: str) -> str:
    """Refuse a name that could not be typed or told from `name@version`."""
    if not name or name != name.strip() or not name.isprintable() or len(name) > _LONGEST:
        raise InputError(
            f"{name!r} cannot name a {what}: use 1 to {_LONGEST} printable characters with no space at either end."
        )
    if "@" in name:
        raise InputError(f'"{name}" cannot name a {what}: "@" marks a version, which the store assigns.')
    return name


def split_version(reference: str) -> tuple[str, int | None]:
    """Split `name@2` into its parts. A bare name has no version."""
    if not reference.isprintable():
        raise InputError(f"{reference!r} is not a name: it has a character that cannot be printed.")
    match = re.fullmatch(r"(.*)@([0-9]{1,9})", reference)
    return (match[1], int(match[2])) if match else (reference, None)


def folded(name: str) -> str:
    """The form in which names are matched when letter case and spacing differ."""
    return " ".join(name.casefold().split())

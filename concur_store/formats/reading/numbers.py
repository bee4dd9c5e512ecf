"""Numbers as spreadsheets write them."""

import math
import re
from collections.abc import Iterable

BLANKS = frozenset({"", "na", "n/a", "nan", "null", "none", "-", "–", "—"})

_GROUPS = r"[1-9]\d{{0,2}}(?:[{} '’]\d{{3}})+"
_PATTERNS = {
    mark: re.compile(rf"[+-]?(?:(?:\d+|{_GROUPS.format(other)})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")
    for mark, other in ((".", ","), (",", "."))
}
_TIDY = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "$": None})


def parse(text: str, mark: str) -> float | None:
    """The value of `text` when `mark` is the decimal mark, or None if it is no such number."""
    text = text.translate(_TIDY).strip().removeprefix("'")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if not _PATTERNS[mark].fullmatch(text):
        return None
    value = float(re.sub(rf"[^\d{mark}eE+-]", "", text).replace(",", "."))
    return value if math.isfinite(value) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most cells can only be read with. `1,234` and `1.234` alone say nothing."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if "." in cell or "," in cell:
            fits = [mark for mark in votes if parse(cell.removesuffix("%"), mark) is not None]
            if len(fits) == 1:
                votes[fits[0]] += 1
                if votes[fits[0]] >= 500:
                    break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None

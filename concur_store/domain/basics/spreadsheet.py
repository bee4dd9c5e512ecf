"""Keeping text as text in CSV files, where a spreadsheet would run `=1+1` as a formula."""

import re

_RISKY = re.compile(r"'*[=+\-@\t\r]")


def escape(text: str) -> str:
    return "'" + text if _RISKY.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _RISKY.match(text) else text

"""How objects look in a notebook."""

from collections.abc import Mapping
from html import escape
from typing import Any

from .errors import some


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.4g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(each)}" for name, each in value.items())
    return some(map(_text, value), 12) if isinstance(value, list | tuple) else str(value)


def html_card(title: str, facts: Mapping[str, Any]) -> str:
    """A table of names and values, all escaped. Empty values are left out."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(_text(value))}</td></tr>"
        for name, value in facts.items()
        if value is not None and _text(value)
    )
    return f"<table><caption {left}><strong>{escape(title)}</strong></caption>{rows}</table>"

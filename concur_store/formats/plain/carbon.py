"""Columns of CO2 intensity: telling them by their headers, and their units."""

import re

from ...domain.basics.arguments import Argument
from ...domain.basics.errors import AmbiguousInputError

_TONNES = {"g": 1e-6, "kg": 1e-3, "lb": 0.45359237e-3, "lbs": 0.45359237e-3, "t": 1.0, "tonne": 1.0, "tonnes": 1.0}
_MWH = {"kwh": 1e-3, "mwh": 1.0}
_UNIT = re.compile(
    r"(?i)[(\[]?(?<![a-z])(k?g|lbs?|t|tonnes?)[ _]?(?:co[2₂][ _-]?(?:eq?\.?)?)?"
    r"[ _]?(?:/|per|[ _])[ _]?([kM]Wh)(?![a-z])[)\]]?"
)
_SUBJECT = re.compile(r"(?i)carbon|co[2₂]|emission|moer")
_DIRECT = re.compile(r"(?i)direct")
_LIFE_CYCLE = re.compile(r"(?i)\blca\b|life[ _-]?cycle")


def is_about_carbon(header: str) -> bool:
    return bool(_SUBJECT.search(header))


def has_unit(header: str) -> bool:
    return bool(_UNIT.search(header))


def is_intensity(header: str) -> bool:
    return is_about_carbon(header) and has_unit(header)


def tonnes_per_mwh(header: str) -> float:
    """What one of the header's unit is in t/MWh. The last unit that it names counts, and with none it is t/MWh."""
    units = _UNIT.findall(header)
    if not units:
        return 1.0
    mass, energy = units[-1]
    return float(f"{_TONNES[mass.casefold()] / _MWH[energy.casefold()]:.12g}")


def without_unit(header: str) -> str:
    return _UNIT.sub("", header).strip() or header


def ask_which(label: str, headers: list[str]) -> None:
    """Refuse to choose between a direct intensity and one of the life cycle."""
    direct = next(filter(_DIRECT.search, headers), None)
    life_cycle = next(filter(_LIFE_CYCLE.search, headers), None)
    if direct and life_cycle:
        words = [match[0] for match in (_DIRECT.search(direct), _LIFE_CYCLE.search(life_cycle)) if match]
        raise AmbiguousInputError(
            f'{label} has CO2 both as it is emitted, "{direct}", and over the life cycle, "{life_cycle}". '
            f"Choose one with {Argument('value_column')}.",
            *(Argument("value_column", word) for word in words),
        )

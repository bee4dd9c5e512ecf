"""Every field of a RAW file's records: it is read, or cannot change a DC dispatch, or is reported when it is used.

In each record's list, a field that is read is in capitals, and one that is reported has a `?` and its neutral values.
The others, such as owners and the controls of voltage, are harmless.
"""

from collections.abc import Iterator

from .records import Raw, Row

_OWNERS = "o1 f1 o2 f2 o3 f3 o4 f4"
_RATINGS = "RATE1 RATE2 rate3 rate4 rate5 rate6 rate7 rate8 rate9 rate10 rate11 rate12"
_WINDING = "WINDV NOMV ANG {} cod?0,1,2,-1,-2,-3,-4,-5 cont {} rma rmi vma vmi ntp TAB cr cx cnxa"

# By section, each line of a record, for the versions from that of the key on.
_FIELDS: dict[str, dict[int, tuple[str, ...]]] = {
    "buses": {
        30: ("I NAME BASKV IDE GL BL AREA ZONE VM VA owner",),
        31: ("I NAME BASKV IDE AREA ZONE owner VM VA NVHI NVLO evhi evlo",),
    },
    "loads": {30: ("I ID STATUS area zone PL QL IP IQ YP YQ owner scale intrpt?0 DGENP DGENQ DGENM loadtype",)},
    "fixed shunts": {30: ("I id STATUS GL BL",)},
    "generators": {
        30: (f"I ID pg qg QT QB VS ireg mbase zr zx rt xt gtap STAT rmpct PT PB {_OWNERS} wmod wpf nreg",),
        35: (f"I ID pg qg QT QB VS ireg nreg mbase zr zx rt xt gtap STAT rmpct PT PB baslod {_OWNERS} wmod wpf",),
    },
    "branches": {
        30: (f"I J CKT R X B RATEA RATEB ratec GI BI GJ BJ ST met len {_OWNERS}",),
        34: (f"I J CKT R X B name {_RATINGS} GI BI GJ BJ ST met len {_OWNERS}",),
    },
    "switching devices": {34: (f"I J CKT X {_RATINGS} STAT nstat met stype name",)},
    "transformers": {
        version: (
            f"I J K CKT CW CZ CM MAG1 MAG2 nmetr name STAT {_OWNERS} vecgrp zcod",
            "R12 X12 SBASE12 R23 X23 SBASE23 R31 X31 SBASE31 VMSTAR ANSTAR",
            *[winding] * 3,
        )
        for version, winding in {
            30: _WINDING.format("RATA RATB ratc", ""),
            34: _WINDING.format(_RATINGS, "") + " node",
            35: _WINDING.format(_RATINGS, "node"),
        }.items()
    },
    "areas": {30: ("i isw pdes?0 ptol arname",)},
    "transfers": {30: ("arfrom arto trid ptran?0",)},
    "multi-section lines": {30: ("I J ID met dum1 dum2 dum3 dum4 dum5 dum6 dum7 dum8 dum9",)},
    "zones": {30: ("i zoname",)},
    "owners": {30: ("i owname",)},
}
_REPORTED = {
    "cod": "the control of flows by transformers, which stay at their present angle",
    "intrpt": "that these loads are interruptible",
    "pdes": "the scheduled interchange of areas, since a dispatch chooses it",
    "ptran": "the scheduled transfers between areas",
}


def unread_fields(raw: Raw) -> Iterator[tuple[str, str]]:
    """What is left out, and where. Sections that are not listed here are reported by the code that meets them."""
    for section, by_version in _FIELDS.items():
        since = max((version for version in by_version if version <= raw.version), default=None)
        lines = [names.split() for names in by_version[since]] if since else []
        for record in raw.sections.get(section, ()):
            for row, names in zip(record, lines, strict=False):
                yield from ((what, row.place) for what in _unread_in(row, names, section))


def _unread_in(row: Row, names: list[str], section: str) -> Iterator[str]:
    if any(row.fields[len(names) :]):
        yield f"the fields of {section} beyond the {len(names)} that are known"
    for index, field in enumerate(names):
        name, is_reported, neutral = field.partition("?")
        if is_reported and row.number(index, 0) not in map(float, neutral.split(",")):
            yield _REPORTED[name]

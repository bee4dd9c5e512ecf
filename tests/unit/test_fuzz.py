"""Any input gives a result or a clear refusal. Each case mutates a good file with a seeded generator."""

import os
import random
import re
import zipfile
from contextlib import suppress
from io import BytesIO

import pytest

from concur_store import InputError
from concur_store.analysis import study_file
from concur_store.formats import matpower
from concur_store.formats.plain import fleet, grid, series
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading.context import Reading

from ..support.shared import ROOT

ROUNDS = int(os.environ.get("CONCUR_FUZZ_ROUNDS", "60"))
FAULTS, SHEETS = ROOT / "tests" / "faults", ROOT / "examples" / "spreadsheets"
ODD = (
    *b"| |\n|,|;|\"|'|-|:|.|0|-1|24|25|99|1e999|1e308|nan|inf|Inf|[|]|{|}|=|%|\x00|\xff|\xef\xbb\xbf".split(b"|"),
    *b"24:00|DST|EST|UTC+14|0001-01-01|9999-12-31 23:00|HE|Hour|end|(MWh)|Total|time|00:00-01:00|- 01:00".split(b"|"),
)


def mutated(content, rng):
    pieces = re.split(rb"([\s,;:=/-])", content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(pieces))
        pieces[at : at + rng.choice([0, 1, 1, 1, 5, 500])] = [
            rng.choice(ODD) if rng.random() < 0.6 else rng.choice(pieces)
        ]
    return b"".join(pieces)


def mutated_zip(content, rng):
    members, packed = zipfile.ZipFile(BytesIO(content)), BytesIO()
    victim = rng.choice(members.namelist())
    with zipfile.ZipFile(packed, "w") as archive:
        for name in members.namelist():
            archive.writestr(name, mutated(members.read(name), rng) if name == victim else members.read(name))
    return packed.getvalue()


def as_series(path):
    return series.read([path], Reading(timezone="America/Chicago", fill_gaps=True), Choices("load"))


def beside_the_others(reader, folder):
    return lambda path: reader.read([path, *(p for p in folder.iterdir() if p.name != path.name)], Reading())


CASES = {
    **dict.fromkeys(sorted((FAULTS / "series").glob("[a-z]*")), as_series),
    **{path: beside_the_others(grid, path.parent) for path in sorted((SHEETS / "grid").iterdir())},
    **{
        path: beside_the_others(fleet, path.parent)
        for path in sorted((FAULTS / "grids/fleet_in_mw_with_pue").iterdir())
    },
    **{path: lambda p: matpower.read(p, "matpower", Reading()) for path in sorted((FAULTS / "grids").glob("*.m"))},
    **dict.fromkeys(sorted(ROOT.glob("examples/**/*.toml"))[:2], study_file.read),
}


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.name)
def test_a_damaged_file_is_read_or_refused(path, tmp_path):
    rng, refused = random.Random(path.name), 0
    for _ in range(ROUNDS):
        (tmp_path / path.name).write_bytes(mutated(path.read_bytes(), rng))
        refused += 1
        with suppress(InputError):
            CASES[path](tmp_path / path.name)
            refused -= 1
    assert refused


def test_a_study_file_has_stated_limits(tmp_path):
    (tmp_path / "s.toml").write_text(".".join(['"a,"', "b"] * 12_000) + " = 1")
    with pytest.raises(InputError, match="50 dots in a key"):
        study_file.read(tmp_path / "s.toml")

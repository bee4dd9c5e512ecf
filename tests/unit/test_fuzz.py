"""Any input gives a result or a clear refusal. Each case mutates a good file with a seeded generator."""

import random
import shutil
from contextlib import suppress

import pytest

from concur_store import InputError
from concur_store.analysis import study_file
from concur_store.formats import matpower, psse, pypsa
from concur_store.formats.plain import fleet, grid, series
from concur_store.formats.plain.layout import Choices
from concur_store.formats.reading.context import Reading

from ..support.fuzz import ROUNDS, mutated
from ..support.shared import ROOT

pytestmark = pytest.mark.slow

FAULTS, SHEETS = ROOT / "tests" / "faults", ROOT / "examples" / "spreadsheets"
GRIDS = ROOT / "tests" / "cases"


def as_series(path):
    return series.read([path], Reading(timezone="America/Chicago", fill_gaps=True), Choices("load"))


def beside_the_others(reader, folder):
    return lambda path: reader.read([path, *(p for p in folder.iterdir() if p.name != path.name)], Reading())


def in_a_network(path):
    for other in (GRIDS / "pypsa").iterdir():
        if other.name != path.name:
            shutil.copy(other, path.parent)
    return pypsa.read(path.parent, Reading())


CASES = {
    GRIDS / "four_buses.raw": lambda path: psse.read(path, Reading()),
    GRIDS / "four_buses.con": lambda path: psse.read(GRIDS / "four_buses.raw", Reading(), contingencies=path),
    GRIDS / "four_buses_costs.csv": lambda path: psse.read(GRIDS / "four_buses.raw", Reading(), costs=path),
    **dict.fromkeys(sorted((GRIDS / "pypsa").iterdir()), in_a_network),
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

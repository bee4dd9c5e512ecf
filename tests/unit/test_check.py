"""The independent check must catch each kind of wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

from concur_store.domain.basics.errors import SolveError
from concur_store.domain.data.fleet import LinkLimit, Site
from concur_store.domain.data.grid import Line
from concur_store.models.check import check_hours
from concur_store.models.problems.ideal import ideal
from concur_store.models.solvers.run import Run

from ..support.cases import case_of, two_towns

GRID, FLEET = two_towns()
GRID = replace(GRID, lines=(*GRID.lines, Line("second", "A", "B", 0.4)))
CASE = case_of(GRID, None, FLEET, latency_loss=0.5)


@pytest.fixture(scope="module")
def solution():
    return ideal(CASE, Run())


@pytest.mark.parametrize(
    ("field", "change", "complaint"),
    [
        ("cost", 0.1, "the cost is off by 0.1"),
        ("output", [0.01, 0], "the power balance .* at A"),
        ("output", [0, 200], "the maximum output .* at dear"),
        ("output", [-100, 0], "the minimum output .* at cheap"),
        ("flow", [-1, 1], "the voltage law"),
        ("flow", [1, -1], "the flow limit .* at A-B"),
        ("shed", [11, 0], "shedding .* at A"),
        ("renewable", [1, 0], "available renewable output"),
        ("shift", 1, "the sum of the shifts"),
        ("allocation", [[1], [-1]], "the site load"),
        ("latency", 1, "the latency is off"),
        ("nominal_latency", 1, "the nominal latency"),
        ("price", np.nan, "price is not finite"),
    ],
)
def test_a_changed_number_is_caught(solution, field, change, complaint):
    check_hours(CASE, solution)
    with pytest.raises(SolveError, match=complaint):
        check_hours(CASE, replace(solution, **{field: getattr(solution, field) + change}))


@pytest.mark.parametrize(
    ("case", "complaint"),
    [
        (case_of(GRID, None, FLEET, latency_loss=0.49), "the latency bound"),
        (case_of(GRID, None, replace(FLEET, sites=(Site("a", "A", 9), Site("b", "B"))), latency_loss=1), "capacity"),
        (case_of(GRID, None, replace(FLEET, link_limits=(LinkLimit("a", "b", 9),)), latency_loss=1), "link limit"),
        (replace(CASE, planned=np.zeros((1, 2)), redispatch_limit=0.1), "the re-dispatch limit"),
    ],
)
def test_a_solution_is_held_to_the_limits_of_its_case(solution, case, complaint):
    with pytest.raises(SolveError, match=complaint):
        check_hours(case, solution)

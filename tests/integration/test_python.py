"""The Python interface teaches itself: help, typed keys, Python's own names in errors, and notebook display."""

import inspect
import warnings
from typing import get_type_hints

import pandas as pd
import pytest
from matplotlib.figure import Figure

import concur_store
from concur_store import ConcurWarning, InputError, NotFoundError, RefusedError
from concur_store.domain.basics.arguments import Argument, as_keyword, spelled

from ..support.references import methods


def test_help_explains_every_argument_and_result(store):
    assert dir(concur_store) == sorted(concur_store.__all__)
    for name, method in methods(store):
        about, signature = inspect.getdoc(method), inspect.signature(method)
        assert [each for each in signature.parameters if each != "self" and f"{each}: " not in about] == [], name
        assert ("Returns:" in about) == (signature.return_annotation is not None and name != "store.jobs.work"), name


def test_typed_keys_are_the_keys_that_come_back(studied):
    for typed, result in {
        concur_store.ScenarioDetails: studied.scenarios.show("summer"),
        concur_store.PolicyDetails: studied.policies.show("smart"),
        concur_store.Deployment: studied.policies.live("east"),
        concur_store.TargetStatus: studied.policies.status("east"),
        concur_store.AuditTrail: studied.audit("east", replay=True),
        concur_store.Verification: studied.verify(),
        concur_store.DatabaseStatus: studied.db.status() | {"home": ""},
    }.items():
        assert set(get_type_hints(typed)) == set(result)


def test_a_misspelt_keyword_gets_a_suggestion(studied):
    with pytest.raises(InputError, match='Did you mean "train_size"'):
        studied.jobs.submit("train", "summer", name="p", trainsize=3)
    with pytest.raises(TypeError, match='Did you mean "penetration"'):
        studied.scenarios.create("s", grid="toy", penetraton=0.1)
    with pytest.raises(TypeError, match='Did you mean "fill_gaps"'):
        studied.data.import_series("x.csv", "x", fillgaps=True)


def test_errors_name_pythons_arguments_and_the_command_line_its_flags(studied, concur):
    hours = pd.DataFrame({"starts_at": ["2025-01-01 00:00"], "load:A": [1.0]})
    with pytest.raises(InputError, match="timezone='America/") as refusal:
        studied.data.import_series(hours, "x")
    assert "--" not in str(refusal.value)
    with pytest.raises(RefusedError, match="force=True"):
        studied.jobs.retry(1)
    assert "--force" in concur(studied, "job", "retry", 1).err


@pytest.mark.parametrize(
    ("argument", "flag", "keyword"),
    [
        (Argument("timezone", "Etc/GMT-1"), "--timezone Etc/GMT-1", 'timezone="Etc/GMT-1"'),
        (Argument("where", "Zone=New York"), '--where "Zone=New York"', 'where="Zone=New York"'),
        (Argument("lag", 1), "--lag 1", "lag=1"),
        (Argument("last_day"), "--to", "`last_day`"),
        (Argument("grid_check", False), "--no-grid-check", "grid_check=False"),
    ],
)
def test_each_interface_spells_an_argument_whole(argument, flag, keyword):
    assert str(argument) == flag
    with spelled(as_keyword):
        assert str(argument) == keyword


def test_users_text_that_looks_like_a_flag_is_left_alone(studied):
    studied.data.import_synthetic("a --lag 1")
    with pytest.raises(NotFoundError, match="Its newest is a --lag 1@1"):
        studied.data.show("a --lag 1@9")


def test_warnings_point_at_the_callers_line(studied):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ConcurWarning)
        line = inspect.currentframe().f_lineno + 1
        studied.policies.deploy("smart", "east")
    assert [(each.filename, each.lineno) for each in caught] == [(__file__, line)]


@pytest.mark.filterwarnings("ignore::concur_store.ConcurWarning")
def test_a_notebook_shows_users_text_as_text_and_gets_figures(studied):
    job = studied.jobs.submit("train", "summer", name="<b>", features="load", train_size=60)
    for shown in (job, studied.policies.load("<b>"), studied.audit("<b>")):
        assert ("&lt;b&gt;@1" in shown._repr_html_(), "<b>" in shown._repr_html_()) == (True, False)
    figures = studied.figures("summer")
    assert "network" in figures
    assert all(isinstance(figure, Figure) for figure in figures.values())


def test_an_argument_of_the_wrong_type_is_named(studied):
    for call, message in (
        (lambda: studied.jobs.wait(studied.jobs.show(1)), "`job_id` takes int, not Job. Give its `id`"),
        (lambda: studied.compare(["summer"]), "`scenarios` takes str, not list"),
        (lambda: studied.policies.status("east", max_silence_hours="x"), "`max_silence_hours` takes float, not str"),
    ):
        with pytest.raises(TypeError, match=message):
            call()

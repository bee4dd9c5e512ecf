from dataclasses import replace

import psycopg
import pytest

from concur_store import DatabaseError, InputError
from concur_store.db import content, datasets, tables
from concur_store.domain.data.fleet import LinkLimit
from concur_store.domain.data.unit import Unit

from ..support.cases import random_data, two_towns
from ..support.stores import execute, put, value


@pytest.mark.parametrize("seed", range(4))
def test_what_is_saved_loads_with_the_same_hash(store, seed):
    with store._database.begin() as connection:
        for data in random_data(seed):
            assert content.load(connection, content.kind_of(data), content.save(connection, data)) == data


def test_the_same_content_is_a_no_op_and_changed_content_a_new_version(store):
    assert store.data.import_synthetic("s").new.all()
    assert not store.data.import_synthetic("s").new.any()
    store.scenarios.create("pinned", grid="s", series="s")
    assert store.data.import_synthetic("s", seed=1).version.tolist() == [1, 2, 1]
    assert store.scenarios.show("pinned")["series"] == "s@1"
    assert store.scenarios.create("pinned", grid="s", series="s")["series"] == "s@2"
    assert store.scenarios.show("pinned@1")["series"] == "s@1"


def test_an_import_that_fails_midway_stores_nothing(store, monkeypatch):
    original = datasets.add_version

    def fail_at_the_fleet(connection, data, *arguments, **columns):
        return original(connection, data, *arguments, **columns | ({"name": None} if hasattr(data, "sites") else {}))

    monkeypatch.setattr(datasets, "add_version", fail_at_the_fleet)
    with pytest.raises(DatabaseError):
        store.data.import_synthetic()
    assert execute(store, "SELECT (SELECT count(*) FROM dataset) + (SELECT count(*) FROM file)") == [(0,)]


def test_the_database_itself_refuses_changes(studied):
    changing = {"job", "part", "attempt", "worker"}
    for table in (table for table in tables.metadata.sorted_tables if table.name not in changing):
        column = list(table.c)[-1].name
        for statement in ('UPDATE {} SET "{}" = "{}"', "DELETE FROM {}", "TRUNCATE {} CASCADE"):
            with pytest.raises(psycopg.IntegrityError, match="immutable"):
                execute(studied, statement.format(table.name, column, column))


@pytest.mark.parametrize(
    "statement",
    [
        "INSERT INTO series_column SELECT dataset_id, 99, 'load', 'x', repeat('0', 64) FROM series",
        "INSERT INTO result_line VALUES (1, 99999, '{1}')",
        "INSERT INTO result_line VALUES (999, 0, '{1}')",
        "INSERT INTO training_record SELECT job_id, 1, now() FROM policy",
        "UPDATE job SET cost_usd = 1",
        "UPDATE job SET parameters = '{}'",
        "UPDATE attempt SET solver = 'other'",
    ],
)
def test_stored_things_cannot_be_added_to_or_rewritten(studied, statement):
    with pytest.raises(psycopg.IntegrityError, match="immutable"):
        execute(studied, statement)


def test_constraints_refuse_numbers_that_are_not_finite(studied):
    with pytest.raises(psycopg.errors.CheckViolation):
        execute(studied, "UPDATE result_line SET flow[2] = 'NaN'", triggers=False)


def test_every_view_runs_and_explains_every_column(studied):
    columns = studied.views()
    assert columns.meaning.str.len().min() > 3
    assert "timestamp without time zone" not in set(columns.type)
    for view, expected in columns.groupby("view"):
        assert list(studied.sql(f"SELECT * FROM {view} LIMIT 3").columns) == expected["column"].tolist()


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM concur_data.worker",
        "CREATE TABLE public.t (x int)",
        "WITH gone AS (DELETE FROM concur_data.worker RETURNING 1) SELECT * FROM gone",
        "COMMIT; CREATE TABLE public.t (x int)",
        "SET TRANSACTION READ WRITE",
        "SELECT set_config('transaction_read_only', 'off', false)",
        "SELECT nextval('concur_broker.message_id_sequence')",
        "COPY (SELECT 1) TO '{folder}/out.txt'",
        "SELECT 1 INTO public.t",
        "",
    ],
)
def test_sql_is_read_only(store, tmp_path, query):
    with pytest.raises(InputError):
        store.sql(query.format(folder=tmp_path))
    assert value(store, "SELECT to_regclass('public.t')") is None


def test_names_stay_text(store):
    name = "x'; DROP SCHEMA concur CASCADE; -- 100% :y"
    put(store, name, *random_data(0))
    assert value(store, "SELECT scenario FROM scenarios WHERE scenario LIKE 'x%'") == name


def test_diff_names_the_settings_and_the_data_that_differ(store):
    grid, series, fleet = random_data(0)
    put(store, "a", grid, series, fleet)
    wider = replace(grid, lines=(replace(grid.lines[0], limit_mw=99.0), *grid.lines[1:]))
    put(store, "b", wider, series, fleet, penetration="10%")
    assert store.scenarios.diff("a", "b").fillna("none").to_numpy().tolist() == [
        ["grid", "a@1", "b@1"],
        ["grid: line 0, limit_mw", grid.lines[0].limit_mw, 99.0],
        ["penetration", "none", 0.1],
    ]


def test_the_views_show_the_whole_of_a_grid_and_a_fleet(store):
    grid, fleet = two_towns(link_limits=(LinkLimit("b", "a", 7),))
    unit = Unit("u", "A", 9, cost_curve=((0, 1), (9, 50)), startup_costs=((1, 5), (4, 8)), ramp_up_mw=3, may_idle=True)
    put(store, "t", replace(grid, units=(unit,)), None, fleet)
    for query, rows in {
        "SELECT unit, may_idle, ramp_up_mw, ramp_down_mw FROM unit_operation": [["u", True, 3, None]],
        "SELECT output_mw, cost_usd FROM cost_curves ORDER BY 1": [[0, 1], [9, 50]],
        "SELECT hours_off, cost_usd FROM startup_costs ORDER BY 1": [[1, 5], [4, 8]],
        "SELECT site, fleet_user, distance FROM distances ORDER BY 1": [["a", "u", 3], ["b", "u", 1]],
        "SELECT from_site, to_site, max_computing FROM link_limits": [["b", "a", 7]],
    }.items():
        assert store.sql(query).to_numpy().tolist() == rows

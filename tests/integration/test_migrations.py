import subprocess
import sys
from typing import get_type_hints

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import select

from concur_store import DatabaseError, connect
from concur_store.db import catalogue, rows, schema, tables
from concur_store.provenance import deployments

from ..support.processes import environment
from ..support.shared import ROOT
from ..support.stores import execute, new_store

CONSTRAINTS = """
    SELECT conrelid::regclass::text, pg_get_constraintdef(oid) FROM pg_constraint
    WHERE connamespace = 'concur_data'::regnamespace AND conrelid::regclass::text <> 'alembic_version'
    UNION SELECT tablename, indexdef FROM pg_indexes WHERE schemaname = 'concur_data' AND indexdef LIKE '%WHERE%'
    ORDER BY 1, 2
"""


def test_there_is_one_head_and_the_code_knows_it():
    assert ScriptDirectory(ROOT / "migrations").get_heads() == [schema.HEAD]


def test_the_migrated_schema_equals_the_tables_in_the_code(store, server_url):
    options = {
        "include_schemas": True,
        "version_table_schema": tables.SCHEMA,
        "include_name": lambda name, kind, _: kind != "schema" or name == tables.SCHEMA,
    }
    with store._database.begin() as connection:
        assert compare_metadata(MigrationContext.configure(connection, opts=options), tables.metadata) == []
    with new_store(server_url) as direct:
        execute(direct, "CREATE SCHEMA concur_data")
        tables.metadata.create_all(direct._database.engine)
        assert execute(direct, CONSTRAINTS) == execute(store, CONSTRAINTS)


def test_an_external_database_is_migrated_only_when_asked(server_url):
    with new_store(server_url) as blank:
        with pytest.raises(DatabaseError, match="Run `concur db upgrade`"):
            blank.data.list()
        subprocess.run(
            [sys.executable, "-m", "alembic", "upgrade", "head"], cwd=ROOT, env=environment(blank), check=True
        )
        assert blank.data.list().empty
        assert blank.db.upgrade() == {"before": schema.HEAD, "after": schema.HEAD}


def test_a_store_newer_than_the_code_is_refused(store):
    execute(store, "UPDATE alembic_version SET version_num = '9999'")
    with connect(store.db.url()) as older:
        for action in (older.data.list, older.db.upgrade):
            with pytest.raises(DatabaseError, match="newer than this release"):
                action()


def test_each_typed_row_names_only_columns_that_its_query_gives():
    queries = {
        rows.DataRow: catalogue.DATA,
        rows.SeriesRow: select(tables.series),
        rows.ScenarioRow: select(tables.scenario),
        rows.JobRow: select(tables.job),
        rows.PartRow: select(tables.part),
        rows.ResultRow: select(tables.result),
        rows.PolicyRow: catalogue.POLICIES,
        rows.DeploymentRow: deployments.ROWS,
        rows.DecisionRow: select(tables.decision),
        rows.StudyRow: select(tables.study),
    }
    for typed, query in queries.items():
        assert set(get_type_hints(typed)) - set(query.selected_columns.keys()) == set(), typed

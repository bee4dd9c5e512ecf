"""Making databases on a test server, and reaching into them."""

import itertools
from contextlib import contextmanager

import psycopg
from sqlalchemy import make_url

import concur_store
from concur_store.domain.data.imported import DataSet, Imported

_numbers = itertools.count()


def url_of(server_url, database):
    return make_url(server_url).set(database=database).render_as_string(hide_password=False)


@contextmanager
def new_store(server_url, template="template0", **options):
    name = f"test_{next(_numbers)}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template}")
    with concur_store.connect(url_of(server_url, name), **options) as store:
        store.database_name = name
        yield store


def execute(store, statement, triggers=True):
    """As the superuser, past the product."""
    with psycopg.connect(store.db.url(password=True)) as connection:
        if not triggers:
            connection.execute("SET session_replication_role = replica")
        connection.execute("SET search_path = concur_data")
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else cursor.rowcount


@contextmanager
def decisions_held_up(store):
    """No decision can be logged inside this. Yields a function that says whether one is waiting."""
    with psycopg.connect(store.db.url(password=True)) as connection:
        connection.execute("LOCK concur_data.decision IN SHARE MODE")
        waiting = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'concur_data.decision'::regclass"
        yield lambda: connection.execute(waiting).rowcount


def value(store, query, *parameters):
    return store.sql(query, parameters or None).iloc[0, 0]


def put(store, name, grid, series=None, fleet=None, **settings):
    """Store objects under one name, with a scenario of that name on them."""
    store.data._save(name, Imported("tables", [DataSet(data, ()) for data in (grid, series, fleet) if data]))
    store.scenarios.create(name, grid=name, series=series and name, fleet=fleet and name, **settings)
    return name


def features_of(store, policy="smart", scale=1.0):
    """The middle of each used feature's training range."""
    middles = "SELECT DISTINCT feature, (training_min + training_max) / 2 FROM policy_coefficients"
    rows = store.sql(middles + " WHERE policy = %s AND training_min IS NOT NULL AND coefficient <> 0", [policy])
    return {name: scale * middle for name, middle in rows.to_numpy()}

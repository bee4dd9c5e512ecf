"""Saving, loading and naming policies."""

import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from sqlalchemy import Connection, insert, select, text

from ..domain.basics.arrays import Floats
from ..domain.data.fleet import Fleet
from ..domain.policy.shapes import Feature, TrainedPolicy, shape_of
from . import catalogue, scenarios
from . import tables as t
from .bulk import copy_arrays, copy_rows, driver, pack_arrays, unpack_array
from .content import altered, load_matrix, rows_of
from .rows import PolicyRow

_HEADER = ("method", "epsilon", "lag", "timezone", "margin")


def save(connection: Connection, job_id: int, policy: TrainedPolicy, records: Sequence[int]) -> None:
    header = {name: getattr(policy, name) for name in ("sha256", *_HEADER)}
    connection.execute(insert(t.policy).values(job_id=job_id, lags=dict(policy.lags), **header))
    features = [asdict(feature) for feature in policy.features]
    users = [{"demand": user.demand, "hourly": user.name in policy.hourly_demand} for user in policy.fleet.users]
    for table, rows in ((t.policy_feature, features), (t.policy_user, users)):
        copy_rows(connection, table, [{"job_id": job_id, "position": i} | row for i, row in enumerate(rows)])
    for name, array in policy.arrays.items():
        _save_array(connection, job_id, name, array)
    times = zip(records, policy.training_times, strict=True)
    copy_rows(connection, t.training_record, [{"job_id": job_id, "record": r, "starts_at": at} for r, at in times])


def _save_array(connection: Connection, job_id: int, name: str, array: Floats) -> None:
    if name == "beta":  # Coefficients get a row each, so that SQL can read them.
        link, term = np.indices(array.shape)
        copy_arrays(connection, t.policy_coefficient, {"job_id": job_id, "link": link, "term": term, "value": array})
        return
    statement = "COPY concur_data.policy_array (job_id, name, shape, entries) FROM STDIN (FORMAT BINARY)"
    with driver(connection).cursor() as cursor, cursor.copy(statement) as copy:
        copy.set_types(["int8", "text", "int4[]", "bytea"])  # An array's binary form goes through as it is.
        copy.write_row((job_id, name, list(array.shape), pack_arrays(array.reshape(1, -1)).tobytes()))


def _read_array(connection: Connection, job_id: int, name: str, beta_shape: tuple[int, int]) -> Floats:
    """Whatever is missing reads as NaN."""
    if name == "beta":
        return load_matrix(connection, t.policy_coefficient, job_id, beta_shape)
    query = "SELECT shape, array_send(entries) FROM concur_data.policy_array WHERE job_id = %s AND name = %s"
    with driver(connection).cursor(binary=True) as cursor:
        size, sent = cursor.execute(query, [job_id, name]).fetchone() or ((1, 4), None)
    return unpack_array(sent, (math.prod(size),)).reshape(size)


def read(connection: Connection, job_id: int) -> tuple[TrainedPolicy, str]:
    """The policy as it is stored, and the hash that it should have."""
    (header,) = rows_of(connection, t.policy, job_id)
    scenario = catalogue.scenario_of_job(connection, job_id)
    assert scenario.fleet_id is not None
    fleet = scenarios.load_data(connection, catalogue.data_by_id(connection, scenario.fleet_id), Fleet)
    users = list(zip(fleet.users, rows_of(connection, t.policy_user, job_id), strict=True))
    features = tuple(Feature(r.name, r.lowest, r.highest) for r in rows_of(connection, t.policy_feature, job_id))
    shape = shape_of(header.method)
    beta_shape = len(fleet.links), 1 + len(features)
    stored = set(connection.scalars(select(t.policy_array.c.name).filter_by(job_id=job_id)))
    names = [name for name in shape.array_names if name in stored or name not in shape.optional_arrays]
    policy = shape.with_arrays(
        {name: _read_array(connection, job_id, name, beta_shape) for name in names},
        **{name: getattr(header, name) for name in _HEADER},
        lags=tuple(sorted(header.lags.items())),
        scenario=scenario.sha256,
        fleet=replace(fleet, users=tuple(replace(user, demand=row.demand) for user, row in users)),
        latency_loss=scenario.latency_loss,
        features=features,
        training_times=tuple(row.starts_at for row in rows_of(connection, t.training_record, job_id)),
        hourly_demand=tuple(user.name for user, row in users if row.hourly),
    )
    return policy, header.sha256


def load(connection: Connection, job_id: int) -> TrainedPolicy:
    policy, expected = read(connection, job_id)
    if policy.sha256 != expected:
        raise altered(f"The policy of job {job_id}")
    return policy


def name(connection: Connection, job_id: int, **columns: Any) -> PolicyRow:
    """Make the name's newest version mean this job's policy. Call with the catalogue lock held."""
    names = t.policy_name.c
    newest = connection.execute(
        catalogue.POLICIES.where(names.name == columns["name"]).order_by(names.version.desc())
    ).first()
    if newest and newest.job_id == job_id:
        return newest
    columns.setdefault("version", newest.version + 1 if newest else 1)
    name_id = connection.execute(insert(t.policy_name).values(job_id=job_id, **columns).returning(names.id))
    return catalogue.policy_by_id(connection, name_id.scalar_one())


def evidence(connection: Connection, training_id: int) -> list[int]:
    """The jobs that tried a policy: its evaluations, and backtests of the same way of training on its scenario."""
    query = text("""
        SELECT j.id FROM concur_data.job j JOIN concur_data.scenario s ON s.id = j.scenario_id,
            concur_data.job own JOIN concur_data.scenario its ON its.id = own.scenario_id
        WHERE own.id = :job AND j.status = 'succeeded' AND j.id IN (
            SELECT n.job_id FROM concur_data.job_need n JOIN concur_data.job fold ON fold.id = n.needed_id
            WHERE (n.role = 'policy' AND fold.id = own.id) OR (n.role LIKE 'train %' AND s.sha256 = its.sha256
                AND fold.parameters - CAST(:aside AS text[]) = own.parameters - CAST(:aside AS text[])))
        ORDER BY j.id
    """)
    aside = ["train_until", "seed", "solver", "time_limit", "threads"]
    return list(connection.scalars(query, {"job": training_id, "aside": aside}))

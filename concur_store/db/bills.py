"""Totals of the sites' meters, from the readings that are stored with each result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, text

from ..domain.basics.arrays import Floats
from ..domain.study.meters import BREACH_NOISE_MW

_TOTALS = text("""
    SELECT sum(x.usd ORDER BY m.record, x.place) AS energy_bill_usd,
           nullif(sum(x.tonnes ORDER BY m.record, x.place), 'NaN') AS co2_t,
           count(*) FILTER (WHERE x.most < 'Infinity') AS limit_hours,
           count(*) FILTER (WHERE x.mw - x.most > :noise) AS breach_hours,
           coalesce(sum(x.mw - x.most) FILTER (WHERE x.mw - x.most > :noise), 0) AS breach_mwh
    FROM concur_data.result r JOIN concur_data.result_meter m ON m.result_id = r.id,
        unnest(m.draw_mw, m.energy_bill_usd, m.co2_t, m.limit_mw) WITH ORDINALITY x (mw, usd, tonnes, most, place)
    WHERE r.job_id = :job
""")
_PEAKS = text("""
    SELECT x.place, greatest(max(x.mw), 0) AS mw
    FROM concur_data.result r JOIN concur_data.result_meter m ON m.result_id = r.id,
        unnest(m.draw_mw) WITH ORDINALITY x (mw, place)
    WHERE r.job_id = :job AND m.record IN (SELECT unnest(CAST(:records AS integer[]))) GROUP BY m.month, x.place
""")


def totals(connection: Connection, job_id: int) -> dict[str, Any]:
    return connection.execute(_TOTALS, {"job": job_id, "noise": BREACH_NOISE_MW}).one()._asdict()


def summed_peaks(connection: Connection, job_id: int, records: Sequence[int], sites: int) -> Floats:
    """Each site's highest draw among some of a job's records, added up over their months."""
    peaks = np.zeros(sites)
    for row in connection.execute(_PEAKS, {"job": job_id, "records": list(records)}):
        peaks[row.place - 1] += row.mw
    return peaks

"""Output above the minimum, in segments, and what it costs."""

import numpy as np

from ...solvers.algebraic import Model, Term, total
from ..units import Supply
from .parameters import UnitParameters
from .status import Status


def add_production(
    model: Model, unit: UnitParameters, status: Status, costs: Supply, index: int, available: list[float]
) -> list[Term]:
    """p − p_min·u for each hour, within the MW that are `available` then."""
    own = np.flatnonzero(costs.unit == index)
    pieces = np.column_stack([costs.start - unit.min_mw, costs.width, costs.slope, costs.curvature])[own].tolist()
    above_minimum = []
    for t, on in enumerate(status.on):
        model.pay((float(costs.floor_usd[index]) + unit.no_load_usd) * on)
        segments = []
        for begins, width, slope, curvature in pieces:
            segment = model.variable(0, min(width, max(available[t] - unit.min_mw - begins, 0)))
            segments.append(segment)
            model.pay(slope * segment)
            if curvature:
                model.pay(curvature * segment**2)
            if len(pieces) > 1:
                # A segment is out of reach in the hour of a start or before a stop, as far as it lies above them.
                lost_at_start, lost_at_stop = (
                    min(max(begins + width - top, 0), width) for top in (unit.at_start, unit.at_stop)
                )
                limit = width * on - lost_at_start * status.start[t]
                if unit.up_hours > 1 and t + 1 < len(status.on):
                    limit -= lost_at_stop * status.stop[t + 1]
                model.require(segment <= limit)
        above_minimum.append(total(segments))
    return above_minimum

import pandas as pd
import pytest

from ..support.shared import shared


@pytest.mark.parametrize("commitment", ["basic", "full"])
def test_every_day_lies_within_the_reference_bounds(live, commitment):
    rows = list(pd.read_csv(shared("reference/day_ahead.csv")).query("commitment == @commitment").itertuples())
    for weights in {row.line_weights for row in rows}:
        live.data.import_nyiso_study(shared("data/nyiso-study"), weights, line_weights=weights)
    jobs = []
    for row in rows:
        data = dict.fromkeys(("grid", "series", "fleet"), row.line_weights)
        latency_loss = 0 if row.job == "uc" else row.latency_loss
        live.scenarios.create(
            "day", **data, penetration=0.2, latency_loss=latency_loss, first_day=row.day, last_day=row.day
        )
        jobs.append(live.jobs.submit(row.job, "day", commitment=commitment).id)
    for row, job in zip(rows, live.jobs.wait_for_all(jobs), strict=True):
        job.raise_for_status()
        cost, gap = job.summary["cost_usd"], job.summary["gap"]
        assert job.summary["records"] == row.hours
        assert gap <= 1e-4
        # The reference is printed in whole dollars.
        assert row.lower_bound_usd - 0.5 <= cost <= row.best_cost_usd + 0.5 + gap * cost, row
        assert job.summary["shed_mwh"] == pytest.approx(row.shed_mwh, abs=0.1), row


def test_a_day_whose_site_loads_leave_the_fleet_a_single_choice(live):
    live.data.import_nyiso_study(shared("data/nyiso-study"), "published", line_weights="published")
    data = dict.fromkeys(("grid", "series", "fleet"), "published")
    live.scenarios.create("tight", **data, penetration=0.2, first_day="2018-01-21", last_day="2018-01-21")
    assert live.jobs.submit("day-ahead", "tight", commitment="basic", relax=True, wait=True).status == "succeeded"


def test_a_fleet_of_a_few_megawatts_is_scheduled_within_the_checks_tolerance(live):
    live.data.import_nyiso_study(shared("data/nyiso-study"), "tiny", line_weights="published")
    data = dict.fromkeys(("grid", "series", "fleet"), "tiny")
    live.scenarios.create("tiny", **data, penetration=1e-4, first_day="2018-07-02", last_day="2018-07-02")
    assert live.jobs.submit("day-ahead", "tiny", wait=True).summary["optimal"]

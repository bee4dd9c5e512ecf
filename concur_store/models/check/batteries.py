"""Checks of the batteries: their power, and the energy that they hold from hour to hour."""

import numpy as np

from .findings import Findings


def check_schedule_kept(findings: Findings) -> None:
    """In a one-hour job they are idle, or do as the day-ahead schedule says."""
    case, solution = findings.case, findings.solution
    for index, operation in enumerate((solution.charge, solution.discharge, solution.level)):
        planned = 0.0 if case.battery_schedule is None else case.battery_schedule[:, index]
        done = np.zeros((len(case), len(case.batteries))) if operation is None else operation
        findings.equal(done, planned, 0, "the batteries' schedule", case.batteries)


def check_batteries(findings: Findings, relaxed: bool) -> None:
    batteries, solution, mw = findings.case.batteries, findings.solution, findings.mw
    if not batteries:
        return
    nothing = np.zeros((len(solution), len(batteries)))
    charge, discharge, level = (
        nothing if x is None else x for x in (solution.charge, solution.discharge, solution.level)
    )
    findings.at_most(0, np.minimum(charge, discharge), mw, "the sign of a battery's power", batteries)
    findings.at_most(charge, [battery.most_charge_mw for battery in batteries], mw, "the charge", batteries)
    findings.at_most(discharge, [battery.power_mw for battery in batteries], mw, "the discharge", batteries)
    if not relaxed:
        findings.at_most(np.minimum(charge, discharge), 0, mw, "charging while discharging", batteries)
    gained = charge * [b.charge_efficiency for b in batteries] - discharge / [b.discharge_efficiency for b in batteries]
    began = [level[0, i] - gained[0, i] if b.initial_mwh is None else b.initial_mwh for i, b in enumerate(batteries)]
    findings.equal(level, began + gained.cumsum(axis=0), mw, "the stored energy", batteries)
    for each in (level, level - gained):
        findings.at_most(
            np.maximum(-each, each - [b.energy_mwh for b in batteries]), 0, mw, "the energy limit", batteries
        )
    least = np.zeros_like(level)
    least[-1] = [began[i] if battery.final_mwh is None else battery.final_mwh for i, battery in enumerate(batteries)]
    findings.at_most(least, level, mw, "the final energy", batteries)
    cyclic = [battery.initial_mwh is None and battery.final_mwh is None for battery in batteries]
    surplus = np.zeros_like(level)
    surplus[-1] = (level[-1] - least[-1]) * cyclic
    findings.at_most(surplus, 0, mw, "the return to the starting energy", batteries)

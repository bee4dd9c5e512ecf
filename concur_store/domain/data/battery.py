"""A battery, on the grid or behind a site's meter."""

from dataclasses import dataclass

from ..basics.validation import Subject


@dataclass(frozen=True)
class Battery:
    """Power is measured at the bus. It charges at up to `charge_mw`, by default its `power_mw`.

    A horizon starts at `initial_mwh`, or at a level that the model chooses. It ends at `final_mwh` or more, by default
    where it started; with neither given, exactly there. Each MWh that it gives out costs `cost_usd_per_mwh`.
    """

    name: str
    bus: str
    power_mw: float
    energy_mwh: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    initial_mwh: float | None = None
    final_mwh: float | None = None
    charge_mw: float | None = None
    cost_usd_per_mwh: float = 0.0

    @property
    def most_charge_mw(self) -> float:
        return self.power_mw if self.charge_mw is None else self.charge_mw


def require_efficiency(subject: Subject, field: str) -> None:
    value = getattr(subject.element, field)
    subject.require(0 < value <= 1, field, f"has {field} {value:g}: an efficiency is above 0 and at most 1, or 100%")


def check_battery(subject: Subject) -> None:
    battery: Battery = subject.element
    subject.not_negative("power_mw", "energy_mwh", "initial_mwh", "final_mwh", "charge_mw", "cost_usd_per_mwh")
    require_efficiency(subject, "charge_efficiency")
    require_efficiency(subject, "discharge_efficiency")
    for field in ("initial_mwh", "final_mwh"):
        level = getattr(battery, field) or 0
        subject.require(not level > battery.energy_mwh, field, f"has {field} {level:g}, above its energy_mwh")

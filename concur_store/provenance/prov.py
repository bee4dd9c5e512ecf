"""An audit trail as W3C PROV-JSON."""

from collections import defaultdict
from datetime import datetime
from typing import Any
from urllib.parse import quote

from ..domain.basics.hashing import sha256

_ENDS = {
    "used": ("activity", "entity"),
    "wasGeneratedBy": ("entity", "activity"),
    "wasDerivedFrom": ("generatedEntity", "usedEntity"),
    "wasAssociatedWith": ("activity", "agent"),
    "wasAttributedTo": ("entity", "agent"),
}


class _Document:
    def __init__(self) -> None:
        self.sections: dict[str, dict[str, Any]] = defaultdict(dict)
        self.sections["prefix"] = {"concur": "urn:concur-store:", "sha256": "urn:sha256:", "uuid": "urn:uuid:"}

    def add(self, section: str, name: str, kind: str, label: str, **attributes: Any) -> str:
        record = {"prov:type": {"$": f"concur:{kind}", "type": "prov:QUALIFIED_NAME"}, "prov:label": label}
        for attribute, value in attributes.items():
            if value is not None and value != []:
                prefix = "prov" if attribute.endswith("Time") else "concur"
                record[f"{prefix}:{attribute}"] = value.isoformat() if isinstance(value, datetime) else value
        self.sections[section].setdefault(name, record)
        return name

    def relate(self, relation: str, *names: str) -> None:
        ends = {f"prov:{role}": name for role, name in zip(_ENDS[relation], names, strict=True)}
        self.sections[relation][f"_:{relation}{len(self.sections[relation]) + 1}"] = ends

    def person(self, name: str) -> str:
        return self.add("agent", f"concur:actor/{quote(name, safe='')}", "Actor", name)


def prov_json(trail: dict[str, Any]) -> dict[str, Any]:
    document = _Document()

    def content(kind: str, entry: dict[str, Any], label: str, **attributes: Any) -> str:
        return document.add("entity", f"sha256:{entry['sha256']}", kind, label, **attributes)

    for data in trail["data"]:
        data_set = content(data["kind"].capitalize(), data, data["name"], synthetic=data["synthetic"])
        document.relate("wasAttributedTo", data_set, document.person(data["imported_by"]))
        for file in data["files"]:
            source = content("File", file, file["path"], size_bytes=file["size_bytes"])
            document.relate("wasDerivedFrom", data_set, source)
    scenarios = {}
    for scenario in (trail["scenario"], *trail["other_scenarios"]):
        scenarios[scenario["name"]] = content("Scenario", scenario, scenario["name"])
        for data in scenario["data"]:
            document.relate("wasDerivedFrom", scenarios[scenario["name"]], f"sha256:{data['sha256']}")

    policy = content("Policy", trail["policy"], trail["policy"]["name"], method=trail["policy"]["method"])
    for job in (*trail["needed_jobs"], trail["job"]):
        options = {f"option_{name}": value for name, value in job["parameters"].items()}
        times = {"startTime": job["started_at"], "endTime": job["finished_at"]}
        activity = document.add("activity", f"uuid:{job['uid']}", "Job", job["kind"], **times, **options)
        result = document.add("entity", f"concur:result/{job['uid']}", "Result", f"{job['kind']} result")
        software = f"{job['packages']}; {job['solver']}"
        document.relate("wasGeneratedBy", result, activity)
        document.relate("used", activity, scenarios[job["scenario"]])
        document.relate("wasAssociatedWith", activity, document.person(job["submitted_by"]))
        agent = document.add("agent", f"concur:software/{sha256(software)[:16]}", "Software", software)
        document.relate("wasAssociatedWith", activity, agent)
        for needed in job["needs"].values():
            document.relate("used", activity, f"concur:result/{needed}")
    hours = [time.isoformat() for time in trail["training_records"] if time]
    records = document.add(
        "entity", f"concur:records/{trail['job']['uid']}", "TrainingRecords", "training records", starts_at=hours
    )
    document.relate("wasDerivedFrom", records, scenarios[trail["scenario"]["name"]])
    document.relate("used", activity, records)
    document.relate("wasGeneratedBy", policy, activity)

    live = trail["deployment"]
    if live:
        facts = {name: live[name] for name in ("target", "reason", "forced_past")}
        deployment = document.add(
            "activity", f"sha256:{live['sha256']}", "Deployment", live["action"], startTime=live["at"], **facts
        )
        document.relate("used", deployment, policy)
        document.relate("wasAssociatedWith", deployment, document.person(live["actor"]))
    return dict(document.sections)

"""A policy in one JSON file, and the class that decides from it with no database and no grid."""

import copy
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..domain.basics import documents
from ..domain.basics.display import html_card
from ..domain.basics.errors import InputError
from ..domain.basics.hashing import sha256
from ..domain.policy.decision import Decision
from ..domain.policy.features import unit_of
from ..domain.policy.inputs import LABELS
from ..domain.policy.shapes import TrainedPolicy, shape_of
from ..formats import writing
from ..formats.plain.limits import given_limits
from ..formats.reading.context import Reading
from ..formats.reading.files import open_file
from ..formats.reading.structured import read_json
from ..models.policies.deciding import Decider

_FORMAT = "concur-store policy"


def document(policy: TrainedPolicy, trail: Mapping[str, Any]) -> dict[str, Any]:
    """The rows of `policy.coefficients` follow `links`, and its columns `policy.features`.

    It is written in the oldest format that can hold it, so that an older release can run it if it uses nothing new.
    """
    content = {
        "format": _FORMAT,
        "format_version": policy.format_version,
        "name": trail["policy"]["name"],
        "sha256": policy.sha256,
        "synthetic": trail["synthetic"],
        "units": {feature.name: unit_of(feature.name) for feature in policy.features},
        "links": [list(link) for link in policy.fleet.links],
        "policy": documents.encode(policy),
        "sources_sha256": trail["policy"]["sources_sha256"],
        "data": [{name: data[name] for name in ("kind", "name", "sha256")} for data in trail["data"]],
    }
    return content | {"document_sha256": sha256(content)}


def as_rows(features: Any) -> Sequence[Any]:
    """A DataFrame's index of times is each row's starts_at."""
    if not hasattr(features, "columns"):
        return list(features)
    timed = features.index.dtype.kind == "M" and set(LABELS).isdisjoint(features.columns)
    return list((features.assign(starts_at=features.index) if timed else features).to_dict("records"))


class Policy:
    """A trained policy that decides with no database and no grid. Its decisions are not logged.

    Get one from `Policy.load(path)` or `store.policies.load(name)`.
    """

    def __init__(self, content: Mapping[str, Any]) -> None:
        if not isinstance(content, Mapping) or content.get("format") != _FORMAT:
            raise InputError("This is not an exported policy. `concur policy export` makes one.")
        if content.get("format_version") not in (1, 2, 3):
            raise InputError(
                f"The policy is in format {content.get('format_version')}. Upgrade concur-store to read it."
            )
        try:
            intact = content["document_sha256"] == sha256({k: v for k, v in content.items() if k != "document_sha256"})
            self._policy: TrainedPolicy = documents.decode(shape_of(content["policy"]["method"]), content["policy"])
        except (KeyError, TypeError, ValueError, OverflowError):
            intact = False
        if not intact or self._policy.sha256 != content["sha256"]:
            raise InputError("The policy does not match its hashes: the file was altered. Export it again.")
        self._content = content
        self._decider = Decider(self._policy, self.name, content["synthetic"])

    @classmethod
    def load(cls, path: str | Path) -> "Policy":
        """Read an exported policy, and check its hashes.

        Args:
            path: The JSON file.

        Returns:
            The policy.
        """
        return cls(read_json(open_file(Path(path)), Reading()))

    def save(self, path: str | Path) -> Path:
        """Write the policy as one JSON file.

        Args:
            path: The file.

        Returns:
            Its path.
        """
        return writing.write(Path(path), (json.dumps(self._content, indent=1) + "\n").encode())

    def to_dict(self) -> dict[str, Any]:
        """Give the policy as plain data.

        Returns:
            What `save` writes, and what the constructor takes.
        """
        return copy.deepcopy(dict(self._content))

    def __repr__(self) -> str:
        return f"Policy({self.name!r}, sha256={self.sha256[:12]!r})"

    def _repr_html_(self) -> str:
        policy = self._policy
        facts = {"method": policy.method, "training hours": len(policy.training_times), "lag in hours": self.lag}
        sites = [site.name for site in policy.fleet.sites]
        return html_card(f"Policy {self.name}", facts | {"sites": sites, "inputs": self.inputs, "sha256": self.sha256})

    @property
    def name(self) -> str:
        """Its `name@version` in the store that it came from."""
        return str(self._content["name"])

    @property
    def sha256(self) -> str:
        """The hash of its content, which `concur audit` also shows."""
        return self._policy.sha256

    @property
    def inputs(self) -> list[str]:
        """The names that a decision needs."""
        return self._policy.inputs

    @property
    def lag(self) -> int:
        """How many hours before the decided one its features must be from, unless `lags` says otherwise."""
        return self._policy.lag

    @property
    def lags(self) -> dict[str, int]:
        """The lag of each of its `inputs`."""
        return {name: self._policy.knowledge.lags.of(name) for name in self.inputs}

    @property
    def margin(self) -> float:
        """It decides for so much more than the demand that it is given, as a share."""
        return self._policy.margin

    def decide(
        self,
        features: Mapping[str, Any],
        *,
        guard: str = "project",
        refuse_outside: float | str | None = None,
        fallback: bool = False,
        limits: Any = None,
    ) -> Decision:
        """Return a shift that the fleet can serve. The grid is not checked.

        Args:
            features: A value for each of `inputs`. A `starts_at` gives those of the time.
            guard: "project" and "fleet" move a shift into the fleet's limits. "paper" refuses one beyond them.
            refuse_outside: Shift nothing if a feature is outside its training range by more than this share of it.
            fallback: If inputs are missing, give the nominal allocation instead of an error.
            limits: The most MW by site, as in {"Texas": 60}. Or orders, which apply by the `starts_at` of the features:
                a file, a DataFrame or a list of mappings, with site, starts_at, ends_at and max_mw.

        Returns:
            The shift, each site's load, and the allocation of users to sites.
        """
        return self.decide_many(
            [features], guard=guard, refuse_outside=refuse_outside, fallback=fallback, limits=limits
        )[0]

    def decide_many(
        self,
        features: Any,
        *,
        guard: str = "project",
        refuse_outside: float | str | None = None,
        fallback: bool = False,
        limits: Any = None,
    ) -> list[Decision]:
        """Decide for many hours at once.

        Args:
            features: A DataFrame with a row for each hour, or a list of mappings.
            guard: As for `decide`.
            refuse_outside: As for `decide`.
            fallback: As for `decide`.
            limits: As for `decide`.

        Returns:
            A decision for each row.
        """
        obeyed = None if limits is None else given_limits(limits, self._policy.fleet)
        rows = as_rows(features)
        return self._decider.decide(rows, guard, refuse_outside=refuse_outside, fallback=fallback, limits=obeyed)

"""Turn a decision into a load balancer's weights, with one pool of servers for each user.

concur policy decide TARGET --at next --format json | python examples/load_balancer.py
"""

import json
import sys
from collections import defaultdict
from typing import Any

TOTAL = 256  # HAProxy's largest weight.


def weights(decision: dict[str, Any]) -> dict[str, dict[str, int]]:
    """Whole weights by user and site. Each user's add up to TOTAL, and a site that gets nothing has weight 0."""
    shares: dict[str, dict[str, float]] = defaultdict(lambda: {load["site"]: 0.0 for load in decision["site_loads"]})
    for part in decision["allocation"]:
        shares[part["user"]][part["site"]] = TOTAL * part["share"]
    pools = {}
    for user, exact in shares.items():
        whole = {site: int(share) for site, share in exact.items()}
        for site in sorted(exact, key=lambda site: whole[site] - exact[site])[: TOTAL - sum(whole.values())]:
            whole[site] += 1
        pools[user] = whole
    return pools


if __name__ == "__main__":
    print(json.dumps(weights(json.load(sys.stdin)), indent=1))

"""Turn a decision into a load balancer's weights, with one pool of servers for each user.

    concur policy decide TARGET --at next --format json | python examples/load_balancer.py

It prints the weights as JSON. With `--haproxy SOCKET` it also sets them in a running HAProxy, through the admin socket.
There each user is a backend, and each site a server. Any character that HAProxy does not allow in a name becomes `_`.
"""

import argparse
import json
import re
import socket
import sys
from collections import defaultdict
from typing import Any

TOTAL = 255  # Route 53's largest weight. HAProxy's is 256.
Weights = dict[str, dict[str, int]]


def weights(decision: dict[str, Any]) -> Weights:
    """Whole weights by user and site. Each user's add up to TOTAL, and a site that gets nothing has weight 0.

    Weights cannot turn work away, so they share out only what is served. A user with no site at all gets only zeros.
    """
    sites = [load["site"] for load in decision["site_loads"]]
    limited = {load["site"] for load in decision["site_loads"] if load.get("limit_mw") is not None}
    shares: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(sites, 0.0))
    for part in decision["allocation"]:
        shares[part["user"]][part["site"]] = part["share"]

    pools = {work["user"]: dict.fromkeys(sites, 0) for work in decision.get("unserved", ())}
    for user, own in shares.items():
        exact = {site: TOTAL * share / sum(own.values()) for site, share in own.items()}
        whole = {site: int(weight + 1e-9) for site, weight in exact.items()}
        # What rounding leaves over goes to the largest remainders, and to a site under a limit only if it must.
        in_use = [site for site in sites if exact[site] > 0]
        takers = sorted([site for site in in_use if site not in limited] or in_use, key=lambda s: whole[s] - exact[s])
        for turn in range(TOTAL - sum(whole.values())):
            whole[takers[turn % len(takers)]] += 1
        pools[user] = whole
    return pools


def set_in_haproxy(pools: Weights, path: str) -> None:
    """Raise weights before lowering others, so that no pool is empty meanwhile."""
    changes = [(weight, user, site) for user, pool in pools.items() for site, weight in pool.items()]
    for weight, user, site in sorted(changes, reverse=True):
        server = "/".join(re.sub(r"[^A-Za-z0-9_.:-]", "_", name) for name in (user, site))
        with socket.socket(socket.AF_UNIX) as admin:
            admin.connect(path)
            admin.sendall(f"set weight {server} {weight}\n".encode())
            complaint = admin.makefile().read().strip()
        if complaint:
            sys.exit(f"HAProxy did not set {server}: {complaint}")


def main() -> None:
    parser = argparse.ArgumentParser(description="Turn a decision, on standard input, into weights.")
    parser.add_argument("--haproxy", metavar="SOCKET", help="the admin socket of an HAProxy to set them in")
    haproxy = parser.parse_args().haproxy
    decision = json.load(sys.stdin)
    for work in decision.get("unserved", ()):
        print(f"Warning: turn away {work['share']:.1%} of {work['user']}, which no site can take.", file=sys.stderr)
    pools = weights(decision)
    if haproxy:
        set_in_haproxy(pools, haproxy)
    print(json.dumps(pools, indent=1))


if __name__ == "__main__":
    main()

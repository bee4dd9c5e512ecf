"""Runs each benchmark in a process of its own, and prints a Markdown table."""

import importlib
import os
import subprocess
import sys

BENCHMARKS = {
    "dispatch": "solving", "large_dispatch": "solving", "training": "solving", "kkt": "solving",
    "large_training": "solving", "days": "commitment", "peers_days": "commitment", "pglib_uc": "commitment",
    "demo": "workflows", "sweep": "workflows", "decisions": "workflows", "large_import": "storage",
    "storing": "storage", "full_store": "storage", "start_up": "storage", "overhead": "queueing",
    "kills": "queueing", "scaling": "queueing", "rts_year": "nodal", "rts_training": "nodal", "rts_pypsa": "nodal",
    "rts_egret": "nodal", "texas_year": "nodal", "texas_egret": "nodal", "secure_year": "security",
    "secure_pypsa": "security", "secure_egret": "security", "headroom": "security", "headroom_pypsa": "security",
    "texas_headroom": "security", "fleet_a": "policies", "fleet_b": "policies", "new_york": "policies",
    "backtest": "policies", "refusals": "storage", "market_year": "markets", "market_pypsa": "markets",
    "market_policies": "markets", "large_market": "markets", "limited_decisions": "markets",
    "random_outages": "connections", "project_queue": "connections", "texas_outages": "connections",
    "hourly_feed": "feed", "texas_days": "feed", "forest_users": "feed",
}  # fmt: skip


def main(names: list[str]) -> int:
    unknown = set(names) - BENCHMARKS.keys()
    if unknown:
        sys.exit(f"Unknown benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    for setting in ("CONCUR_DATABASE_URL", "CONCUR_BROKER_URL", "CONCUR_TOKEN"):
        os.environ.pop(setting, None)
    if len(names) == 1:
        # Peers print freely, so rows get the real standard output to themselves.
        table = os.fdopen(os.dup(1), "w", buffering=1)
        os.dup2(2, 1)
        for row in getattr(importlib.import_module(f"benchmarks.{BENCHMARKS[names[0]]}"), names[0])():
            verdict = "" if row.met is None else "met" if row.met else "MISSED"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", file=table)
        return 0
    print("| Work | Measured | Target | |\n|---|---|---|---|", flush=True)
    failures = 0
    for name in names or BENCHMARKS:
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks", name], stderr=subprocess.PIPE, text=True, check=False
        )
        if done.returncode:
            failures += 1
            print(f"| {name} | It failed: {done.stderr.strip().rpartition(chr(10))[2]} | | |", flush=True)
    return failures


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

"""The example that turns a decision into a load balancer's weights."""

import runpy

from ..support.shared import ROOT


def test_weights_are_whole_add_up_and_switch_unused_sites_off():
    weights = runpy.run_path(str(ROOT / "examples" / "load_balancer.py"))["weights"]
    shares = [("u", "a", 0.1), ("u", "b", 0.9), ("v", "a", 1 / 3), ("v", "b", 1 / 3), ("v", "c", 1 / 3)]
    decision = {
        "site_loads": [{"site": site} for site in "abc"],
        "allocation": [{"user": user, "site": site, "share": share} for user, site, share in shares],
    }
    assert weights(decision) == {"u": {"a": 26, "b": 229, "c": 0}, "v": {"a": 85, "b": 85, "c": 85}}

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


def test_rounding_spares_a_site_under_a_limit_and_unserved_work_gets_no_weight():
    weights = runpy.run_path(str(ROOT / "examples" / "load_balancer.py"))["weights"]
    decision = {
        "site_loads": [{"site": "a", "limit_mw": 5}, {"site": "b", "limit_mw": None}],
        "allocation": [{"user": "u", "site": "a", "share": 0.25}, {"user": "u", "site": "b", "share": 0.75}],
        "unserved": [{"user": "v", "share": 1}],
    }
    assert weights(decision) == {"u": {"a": 63, "b": 192}, "v": {"a": 0, "b": 0}}

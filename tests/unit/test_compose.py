import subprocess
import sys

import yaml

from ..support.shared import ROOT

FILE = ROOT / "docker-compose.yml"


def test_it_is_valid_under_the_compose_schema():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", FILE]
    checked = subprocess.run(command, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stdout


def test_it_has_no_built_in_secret_and_no_port_beyond_loopback():
    for name, service in yaml.safe_load(FILE.read_text())["services"].items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert "healthcheck" in service or name == "migrate"
        secrets = [value for key, value in service["environment"].items() if "PASS" in key or "TOKEN" in key]
        assert secrets
        assert all(value.startswith("${") and ":?" in value for value in secrets)

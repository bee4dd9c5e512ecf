"""The report in a real browser."""

import json
import os
import re
import subprocess

from ..support.services import program

PROBE = """
<iframe src="report.html" width="1100" height="800" onload="
  const page = this.contentDocument;
  document.body.textContent = JSON.stringify({
    heading: page.querySelector('h1').textContent,
    note: page.querySelector('.note').textContent,
    images: [...page.images].map(image => image.naturalWidth),
    injected: page.querySelectorAll('script, marquee').length,
    requests: this.contentWindow.performance.getEntriesByType('resource').length,
    overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
  }).replaceAll('<', '\\\\u003c').replaceAll('>', '\\\\u003e')"></iframe>
"""
NOTE = "<script>alert(1)</script><marquee>"


def test_every_figure_loads_offline_and_users_text_stays_text(store, tmp_path):
    (tmp_path / "study.toml").write_text(f"""
        name = "<marquee>"
        note = "{NOTE}"
        data = {{synthetic = true}}
        scenario = {{hour = 17, to = 2025-01-06, penetration = [0.1, 0.2]}}
        train = {{epsilon = [0.1, 10], train_size = [2, 4]}}
        day-ahead = {{commitment = "basic", relax = true}}
    """)
    store.studies.run(tmp_path / "study.toml")
    store.report("<marquee>", tmp_path / "report.html")
    (tmp_path / "probe.html").write_text(PROBE)
    quiet = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    quiet += ["--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [program("chromium"), "--headless", *quiet, *["--no-sandbox"] * (os.geteuid() == 0)]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--allow-file-access-from-files", "--dump-dom"]
    dom = subprocess.run(
        [*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    seen = json.loads(re.search(r"<body>(\{.*})", dom)[1])
    assert seen["heading"].startswith("Shifting computing between sites can cut")
    assert (seen["note"], seen["injected"], seen["requests"], seen["overflow"]) == (NOTE, 0, 0, False)
    assert len(seen["images"]) == 7
    assert min(seen["images"]) > 400

"""The commands, queries and code in the docs run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ..support.processes import environment
from ..support.references import generated
from ..support.shared import ROOT


def blocks(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())
    assert found
    return found


PAGES = ["tutorials/getting-started", "tutorials/market", "tutorials/own-data"]
PAGES += [
    f"how-to/{name}" for name in ("series", "security", "headroom", "operate", "obligations", "studies", "python")
]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_can_be_followed(store, tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command, language = ([sys.executable], "python") if page.endswith("python") else (["sh", "-e"], "sh")
    env = environment(store, PATH=f"{Path(sys.executable).parent}:{os.defpath}")
    script = "".join(blocks(f"{page}.md", language))
    done = subprocess.run([*command, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    shown = " ".join((ROOT / "docs" / f"{page}.md").read_text().split())
    for warning in re.findall(r"Warning: (.*)", done.stderr):
        assert warning[:40] in shown, "A page shows each warning that its reader will get."


def test_the_notebook_runs(store, tmp_path):
    import nbclient
    import nbformat

    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300, kernel_name="python3").execute(cwd=tmp_path, env=environment(store))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    warned = re.findall(r"\w*Warning: .{14}", "".join(output.get("text", "") for output in outputs))
    assert set(warned) == {"ConcurWarning: The grid sheds", "ConcurWarning: These hang on "}
    pages = "".join(output.get("data", {}).get("text/html", "") for output in outputs)
    assert all(title in pages for title in ("evaluate on summer@1, succeeded", "Policy trees@1", "Audit of trees@1"))
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2


def test_the_example_queries_return_rows(studied):
    for query in blocks("reference/sql.md", "sql"):
        assert not studied.sql(query).empty, query


def test_what_is_generated_is_current(store):
    for path, text in generated(store).items():
        assert path.read_text() == text, "run python -m tests.support.references"


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text()) if anchor else [""]
            assert anchor in (re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings), (
                page.name,
                anchor,
            )

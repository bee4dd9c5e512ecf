"""The commands, queries and code in the docs run as written."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ..support.processes import environment
from ..support.shared import ROOT
from ..support.sql_reference import PAGE, reference


def blocks(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())
    assert found
    return found


@pytest.mark.parametrize("page", ["getting-started.md", "own-data.md", "studies.md", "python.md"])
def test_a_page_can_be_followed(store, tmp_path, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    command, language = ([sys.executable], "python") if page == "python.md" else (["sh", "-e"], "sh")
    env = environment(store, PATH=f"{Path(sys.executable).parent}:{os.defpath}")
    script = "".join(blocks(page, language))
    done = subprocess.run([*command, "-c", script], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr


def test_the_example_queries_return_rows(studied):
    for query in blocks("sql.md", "sql"):
        assert not studied.sql(query).empty, query


def test_the_sql_reference_is_current(store):
    assert PAGE.read_text() == reference(store), "run python -m tests.support.sql_reference"


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]+)#?([^)]*)\)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
            headings = re.findall(r"(?m)^#+ (.*)", (page.parent / target).read_text()) if anchor else [""]
            assert anchor in (re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings), (
                page.name,
                anchor,
            )

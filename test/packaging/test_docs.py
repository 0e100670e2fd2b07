"""The manual's examples run, and its links lead somewhere.

A `yaml` block is a whole scenario. The `python` blocks of a page are one script, run in a folder
that holds the bundled examples and each `yaml` block that opens with a `# NAME.yaml` line.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hj_multiagent_planner.formats import load_scenario
from hj_multiagent_planner.problem import Status
from hj_multiagent_planner.solver import plan

ROOT = Path(__file__).parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    """Return the first line number and the text of each of the page's blocks in a language."""
    text = page.read_text(encoding="utf-8")
    return [
        (text.count("\n", 0, fence.start(3)) + 1, re.sub(f"(?m)^{fence[1]}", "", fence[3]))
        for fence in FENCE.finditer(text)
        if fence[2] == language
    ]


def script(page):
    """Return the page's Python with every line at its number, for readable tracebacks."""
    source = ""
    for line, text in blocks(page, "python"):
        source += "\n" * (line - 1 - source.count("\n")) + text
    return source


def anchors(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    headings = re.findall(r"(?m)^#+ (.*)$", prose)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "config", tmp_path / "work")


def test_blocks_are_found_with_their_lines(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("```python\na = 1\n```\n```sh\nls\n```\n- b\n  ```python\n  b = 2\n  ```\n")
    assert script(page) == "\na = 1\n\n\n\n\n\n\nb = 2\n"


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if script(p)], ids=lambda page: page.name)
def test_python_examples_run(page, folder):
    for _, text in blocks(page, "yaml"):
        if name := re.match(r"# (\w+\.yaml)\n", text):
            (folder / name[1]).write_text(text, encoding="utf-8")
    (folder / "example.py").write_text(script(page), encoding="utf-8")
    result = subprocess.run(
        [sys.executable, "example.py"], cwd=folder, capture_output=True, text=True, timeout=600
    )
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=f"{page.name}:{line}")
        for page in PAGES
        for line, text in blocks(page, "yaml")
    ],
)
def test_scenario_snippets_are_solved(text, folder):
    (folder / "snippet.yaml").write_text(text, encoding="utf-8")
    assert plan(load_scenario(folder / "snippet.yaml")).status is Status.SOLVED


def test_an_example_adds_a_vehicle_and_plans_with_it():
    assert any("register_model" in text and "plan(" in text for text in map(script, PAGES))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to {path}"
        assert not anchor or anchor in anchors(target), f"{page.name} links to {path}#{anchor}"

"""Every example in the manual runs, and every link in it leads somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from pgm.cli import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"(.+?)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def runnable(page):
    """Python blocks, `console` blocks of pgm commands, and the files that they need: blocks with a title."""
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] in ("python", "console") or block[1]]


@pytest.mark.filterwarnings("ignore::pgm.StudyWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, title, text in runnable(page):
        if "pandapower" in text:
            pytest.importorskip("pandapower")
        if title:
            Path(title).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        else:
            for line in re.findall(r"^\$ pgm .*", text, re.MULTILINE):
                assert main(shlex.split(line)[2:]) == 0, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []

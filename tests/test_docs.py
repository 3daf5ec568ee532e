"""Every command and example in the docs, run in the order of its page.

In a `console` block, a line that starts with "$ " is a command, which must exit with 0 or with the
code in a trailing "# exit N". Each other line must appear in its output; "..." matches anything.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import call_bss
from tests.support import ROOT

SITE_INDEX = ROOT / "docs" / "index.md"  # the README, with the site's navigation
PAGES = [ROOT / "README.md", *sorted(set((ROOT / "docs").glob("*.md")) - {SITE_INDEX})]
NOTEBOOKS = sorted((ROOT / "docs" / "notebooks").glob("*.md"))
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
ENVIRONMENT = os.environ | {
    "PYTHONPATH": str(ROOT),
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def run_command(command, folder):
    """A plain `bss` command runs in this process, which has the solvers loaded already."""
    unquoted = re.sub(r"'[^']*'", "", command)
    if command.startswith("bss ") and not re.search(r"[|&;<>*?$`~]", unquoted):
        return call_bss(*shlex.split(command, comments=True)[1:], cwd=folder)
    return subprocess.run(
        command, shell=True, capture_output=True, text=True, cwd=folder, env=ENVIRONMENT
    )


def run_session(block, folder):
    for step in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = step.splitlines()
        marked = re.search(r"^(?:[^\n]*)?# exit (\d+)$", step, flags=re.MULTILINE)
        result = run_command(command, folder)
        output = " ".join((result.stdout + result.stderr).split())
        assert result.returncode == (int(marked[1]) if marked else 0), f"{command}\n{output}"
        for line in shown:
            if not line.startswith("# exit") and line.strip("-=. "):
                parts = (re.escape(" ".join(part.split())) for part in line.split("..."))
                assert re.search(".*".join(parts), output), f"{command}\n{line}\n{result.stdout}"


@pytest.mark.skipif(sys.platform == "win32", reason="the docs' commands are for a POSIX shell")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    namespace = {"__name__": "example"}
    for language, block in BLOCK.findall(text_of(page)):
        if language == "console":
            run_session(block, tmp_path)
            continue
        exec(compile(block, page.name, "exec"), namespace)
        for name in re.findall(r"^def (test_\w+)\(\)", block, flags=re.MULTILINE):
            namespace[name]()


def anchors(page):
    headings = re.findall(r"^#+ (.+)", text_of(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    paths = (page.relative_to(ROOT).as_posix() for page in PAGES[1:] + NOTEBOOKS)
    assert [path for path in paths if path not in text_of(PAGES[0])] == []

"""The notebooks of `docs/notebooks`, as files for Jupyter, with the pages that they link to."""

import json
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel has its share of docs/ inside the package; see pyproject.toml.
MANUAL = _PACKAGE / "manual" if (_PACKAGE / "manual").is_dir() else _PACKAGE.parent / "docs"
SOLUTIONS = "solutions"
EXAMPLES = ("examples/greedy.py", "examples/four-stations.json")  # the pages' commands need them

_CODE_CELL = re.compile(r"^```\{code-cell\} python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
_SOLUTION_TAG = ":tags: [hide-cell]\n\n"
_LINK_OR_CODE = re.compile(r"```.*?```|`[^`\n]*`|!?\[([^\]]*)\]\((?!\w+:)([^)\s]*)\)", re.DOTALL)


def notebook_names() -> list[str]:
    return sorted(path.stem for path in (MANUAL / "notebooks").glob("*.md"))


def course_files() -> dict[str, str]:
    """The text of each file, by its path in the course's folder."""
    notebooks = {f"notebooks/{name}.md": name for name in notebook_names()}
    targets = (
        _target(source, link[2])[0]
        for source in notebooks
        for link in _LINK_OR_CODE.finditer(_read(source))
        if link[2]
    )
    pages = {page: f"manual/{page}" for page in targets if page not in notebooks}
    files = {name: (MANUAL.parent / name).read_text(encoding="utf-8") for name in EXAMPLES}
    for folder in SOLUTIONS, "":
        places = {page: posixpath.join(folder, f"{name}.ipynb") for page, name in notebooks.items()}
        for source, name in notebooks.items():
            files[places[source]] = notebook(name, places | pages, solved=folder == SOLUTIONS)
    # Pages link to the students' copies, the last `places`, so that solutions/ can be taken away.
    return files | {place: _for_jupyter(page, places | pages) for page, place in pages.items()}


def notebook(name: str, places: Mapping[str, str], *, solved: bool) -> str:
    """One `.ipynb`. `places` says where the manual's pages are put; other links become text."""
    _, _, text = _for_jupyter(f"notebooks/{name}.md", places).split("---\n", 2)
    cells: list[dict[str, object]] = []
    for number, part in enumerate(_CODE_CELL.split(text)):
        if part.startswith(_SOLUTION_TAG):
            part = part.removeprefix(_SOLUTION_TAG) if solved else "# Your answer\n"
        if number % 2:
            kind = {"cell_type": "code", "execution_count": None, "outputs": list[str]()}
        else:
            kind, part = {"cell_type": "markdown"}, part.strip()
        if part:
            lines = part.splitlines(keepends=True)
            cells.append({**kind, "id": f"cell-{number}", "metadata": {}, "source": lines})
    metadata = {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python"},
    }
    whole = {"cells": cells, "metadata": metadata, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


def with_dollar_math(text: str) -> str:
    """The docs fence their mathematics as GitHub needs it; Jupyter and Sphinx read dollars.

    >>> print(with_dollar_math("Let $`x_i`$ be\\n```math\\nx_i = 1\\n```"))
    Let $x_i$ be
    $$
    x_i = 1
    $$
    """
    text = re.sub(r"^```math\n(.*?)\n```$", r"$$\n\1\n$$", text, flags=re.MULTILINE | re.DOTALL)
    return re.sub(r"\$`([^`\n]+)`\$", r"$\1$", text)


def _read(page: str) -> str:
    return (MANUAL / page).read_text(encoding="utf-8")


def _target(page: str, link: str) -> tuple[str, str]:
    """The page and the anchor that a link on `page` leads to."""
    file, _, anchor = link.partition("#")
    path = posixpath.normpath(posixpath.join(posixpath.dirname(page), file))
    return path if file else page, anchor


def _for_jupyter(page: str, places: Mapping[str, str]) -> str:
    def relinked(link: re.Match[str]) -> str:
        if link[2] is None:
            return link[0]
        target, anchor = _target(page, link[2])
        if target not in places:
            return link[1]
        path = posixpath.relpath(f"/{places[target]}", posixpath.dirname(f"/{places[page]}"))
        # GitHub's anchors are in lower case, and Jupyter's are as the heading is written.
        for heading in re.findall(r"^#+ (.+)", _read(target), flags=re.MULTILINE):
            if anchor == re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-"):
                return f"[{link[1]}]({path * (target != page)}#{heading.replace(' ', '-')})"
        return f"[{link[1]}]({path})"

    text = re.sub(r"^<!--.*-->\n", "", with_dollar_math(_read(page)), flags=re.MULTILINE)
    return _LINK_OR_CODE.sub(relinked, text)

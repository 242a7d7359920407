"""MkDocs hooks: the README is the site's first page, and lists the others in their order."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
FROM_OUTSIDE = {"index.md": ROOT / "README.md", "samples.md": ROOT / "sample_data" / "README.md"}
LINK = re.compile(r"\[([^\[\]]*)\]\((?!\w+:|#)([^()#\s]+)(#[^()\s]*)?\)")


def on_config(config: Any) -> None:
    linked = [
        link[2].removeprefix("docs/") for link in LINK.finditer(FROM_OUTSIDE["index.md"].read_text("utf-8"))
    ]
    last_mention = {name: place for place, name in enumerate(linked)}  # the table of pages comes last
    pages = sorted(path.relative_to(DOCS).as_posix() for path in DOCS.rglob("*.md"))
    config.nav = [
        "index.md",
        *sorted(pages, key=lambda name: last_mention.get(name, len(linked))),
        "samples.md",
    ]


def on_files(files: Any, config: Any) -> None:
    for name, path in FROM_OUTSIDE.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository. One to a file that is not in the site becomes plain text."""
    source, here = Path(page.file.abs_src_path).parent, (DOCS / page.file.src_uri).parent
    moved = {path: DOCS / name for name, path in FROM_OUTSIDE.items()}

    def in_site(link: re.Match[str]) -> str:
        target = (source / link[2]).resolve()
        if target.exists() and target not in moved and not target.is_relative_to(DOCS):
            return link[1]
        path = Path(os.path.relpath(moved.get(target, target), here)).as_posix()
        return f"[{link[1]}]({path}{link[3] or ''})"

    return LINK.sub(in_site, markdown)

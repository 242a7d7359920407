"""The manual's examples run, page by page, in a folder that holds only the samples.

Every Python block is run, and every line of a shell block that starts with `steerpoint`. A block that needs
the reader's own files, a cluster or the window has the line `<!-- not run -->` above it.
"""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import steerpoint
from steerpoint.cli import main
from steerpoint.core import table
from steerpoint.io.results import WINDOW_MEANINGS
from steerpoint.mechanics import forces
from steerpoint.tissue import columns as network

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^( *)```(\w*)\n(.*?)^\2```", re.MULTILINE | re.DOTALL)


def examples(text):
    """Python as text, and commands as lists of words."""
    for skipped, indent, language, lines in BLOCK.findall(text):
        code = re.sub(f"(?m)^{indent}", "", lines)
        if language == "python" and not skipped:
            yield code
        elif not skipped:
            commands = re.findall(r"(?m)^(?:\$ )?(?:\S*/)?steerpoint (.+)", code.replace("\\\n", " "))
            yield from (shlex.split(command, comments=True) for command in commands)


PAGES = {
    path.relative_to(ROOT).as_posix(): found
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if (found := list(examples(path.read_text(encoding="utf-8"))))
}


def test_examples_are_found_unless_they_are_marked():
    page = "1. So:\n   ```python\n   a = 1\n   ```\n<!-- not run -->\n```python\nb\n```\n"
    page += "```sh\nls\nsteerpoint x \\\n -o 'y z'  # so\n```\n"
    assert list(examples(page)) == ["a = 1\n", ["x", "-o", "y z"]]
    assert len(PAGES) > 3


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, sample_data, tmp_path, monkeypatch):
    shutil.copytree(sample_data, tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in PAGES[page]:
        if isinstance(example, str) and example.startswith(">>>"):
            session = doctest.DocTestParser().get_doctest(example, names, page, page, 0)
            assert not doctest.DocTestRunner().run(session).failed
            continue
        if isinstance(example, str):
            exec(compile(example, page, "exec"), names)
            continue
        matches = [sorted(map(str, Path().glob(word))) if "*" in word else [] for word in example]
        words = [each for word, found in zip(example, matches, strict=True) for each in found or [word]]
        result = CliRunner().invoke(main, words)
        assert result.exit_code == 0, f"steerpoint {shlex.join(example)}\n{result.output}"


def test_the_reference_names_every_function_column_and_status():
    named = set(re.findall(r"`(\w+)", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    columns = {*table.COLUMN_MEANINGS, *WINDOW_MEANINGS, *network.COLUMN_MEANINGS, *forces.COLUMN_MEANINGS}
    assert {*steerpoint.__all__, *columns, *table.STATUSES, *network.STATUSES} - named == set()

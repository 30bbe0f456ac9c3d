"""The manual's examples run, and print what it says that they do."""

import math
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from support import ROOT, spawn

PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("examples/**/*.md")),
]
BLOCK = re.compile(r"(?:<!-- (.*?) -->\n)?```(\w*)\n((?s:.*?))```")
COMMAND = re.compile(r"\$ (?:stringbound|python bootstrap\.py) (.*)\n((?:[^$].*\n|\n)*)")
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def alike(shown, real):
    """Tuning in single precision may differ in its last digits from one processor to the next."""
    numbers = ([float(n.replace(",", "")) for n in NUMBER.findall(line)] for line in (shown, real))
    same_words = NUMBER.sub("#", shown).split() == NUMBER.sub("#", real).split()
    return same_words and all(
        math.isclose(a, b, rel_tol=0.005) for a, b in zip(*numbers, strict=True)
    )


@each_page
def test_examples(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for mark, language, text in BLOCK.findall(page.read_text()):
        if mark.startswith("include: "):
            assert text == (ROOT / mark.removeprefix("include: ")).read_text()
        elif mark == "not run":
            continue
        elif language == "python":
            (tmp_path / "example.py").write_text(text)
            runner = ["-m", "pytest", "-q"] if "def test_" in text else []
            subprocess.run([sys.executable, *runner, "example.py"], cwd=tmp_path, check=True)
        elif language == "console":
            commands = COMMAND.findall(text)
            assert commands, text
            for words, shown in commands:
                done = spawn(*shlex.split(words), cwd=tmp_path)
                assert done.status == 0 or (shown.strip() and "Traceback" not in done.err), done.err
                real = (done.out + done.err).splitlines()
                for line in shown.splitlines():
                    assert line.strip() in ("", "...") or any(alike(line, r) for r in real), (
                        done.out
                    )


@each_page
def test_links(page):
    prose = BLOCK.sub("", page.read_text())
    for target, anchor in re.findall(r'(?:\]\(|src=")([^)"#:]*)#?([^)":]*)[)"]', prose):
        file = page.parent / (target or page.name)
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]

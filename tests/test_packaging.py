"""The distribution installs from a git URL and runs outside the checkout."""

import ast
import importlib
import json
import os
import subprocess
import sys

import pytest

from support import ROOT


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_plain_install_from_git_does_every_problem(tmp_path):
    scripts, uv = (
        tmp_path / "venv" / ("Scripts" if os.name == "nt" else "bin"),
        (sys.executable, "-m", "uv"),
    )

    def do(*words, status=0):
        done = subprocess.run(words, capture_output=True, text=True, cwd=tmp_path, timeout=600)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr * bool(status)

    do(*uv, "venv", "--python", sys.executable, "venv")
    do(*uv, "pip", "install", "--python", scripts / "python", f"git+{ROOT.as_uri()}")
    run, examples = (scripts / "stringbound", "run", "--problem"), ROOT / "examples"
    villages = ("--points", examples / "facilities" / "villages.csv", "-k", "2")
    for words in (
        ("task-scheduling", "--output", "r.xlsx"),
        ("sensor-coverage", "--region", examples / "yard" / "boundary.geojson", "--spacing", "20"),
        ("facility-location", *villages, "--plot", "map.png"),
        ("max-coverage", *villages, "--radius", "5000", "--output", "r.html"),
    ):
        assert json.loads(do(*run, *words, "--json"))["certificate"]["ratio"] > 0.95
    assert "[cluster]" in do(*run, "task-scheduling", "--scheduler", "tcp://127.0.0.1:1", status=2)
    assert len(list(tmp_path.glob("venv/**/stringbound*/py.typed"))) == len(
        list(ROOT.glob("[cep]*/**/py.typed"))
    )


def test_the_bundled_plugins_import_only_public_names():
    trees = [ast.parse(path.read_bytes()) for path in ROOT.glob("plugins/**/*.py")]
    lines = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    ours = [line for line in lines if line.module.partition(".")[0] == "stringbound"]
    assert ours
    for line in (line for line in ours if line.module != "stringbound.kit"):
        public = importlib.import_module(line.module).__all__
        assert {name.name for name in line.names} <= set(public), line.module

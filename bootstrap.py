"""Set up a virtual environment beside this file, and do one job in it. It needs only Python.

python bootstrap.py run --problem NAME ...   or any other stringbound command
python bootstrap.py test [PYTEST OPTIONS]
python bootstrap.py lint
python bootstrap.py bench [SUITE ...]        installs the peers, in an environment of their own
"""

import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
# Each job's environment, extras, dependency groups and commands. Arguments go to the last.
JOBS = {
    "test": (".venv", "[cluster,gis]", ["test"], [["pytest", "-n", "auto"]]),
    "lint": (
        ".venv",
        "[cluster,gis]",
        ["test", "lint"],
        [["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]],
    ),
    "bench": (".venv-benchmarks", "", ["peers"], [["python", "benchmarks/run.py"]]),
}


def environment(name: str, extras: str, groups: list[str]) -> Path:
    """The folder of an environment's commands, after installing whatever it lacks."""
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    commands = ROOT / name / ("Scripts" if os.name == "nt" else "bin")
    stamp = ROOT / name / "-".join(["installed", *groups])
    if not (stamp.exists() and stamp.read_text(encoding="utf-8") == project):
        print(f"Installing into {name} ...", file=sys.stderr)
        if not any(commands.glob("pip*")):
            venv.create(ROOT / name, with_pip=True, symlinks=os.name != "nt")
        wanted = [
            item for group in groups for item in tomllib.loads(project)["dependency-groups"][group]
        ]
        install = [str(commands / "python"), "-m", "pip", "install", "-q", "-e", f".{extras}"]
        subprocess.run([*install, *wanted], cwd=ROOT, stdout=sys.stderr, check=True)
        stamp.write_text(project, encoding="utf-8")
    return commands


def main(words: list[str]) -> int:
    if not words:
        print(__doc__)
        return 2
    if words[0] not in JOBS:
        command = [str(environment(".venv", "", []) / "stringbound"), *words]
        if os.name == "nt":
            return subprocess.call(command)
        os.execv(command[0], command)  # So that Ctrl-C reaches the command alone.
    name, extras, groups, steps = JOBS[words[0]]
    commands = environment(name, extras, groups)
    for program, *arguments in [*steps[:-1], steps[-1] + words[1:]]:
        if status := subprocess.call([str(commands / program), *arguments], cwd=ROOT):
            return status
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except subprocess.CalledProcessError:
        sys.exit("The installation failed. The cause is above.")

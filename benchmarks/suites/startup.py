"""Whole commands, against importing NumPy."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import Target, race

COMMAND = str(Path(sys.executable).with_name("stringbound"))


def call(words: list[str], _: object) -> None:
    subprocess.run(words, check=True, capture_output=True)


def measure() -> Iterator[Target]:
    found = race(
        int,
        numpy=partial(call, [sys.executable, "-c", "import numpy"]),
        help=partial(call, [COMMAND, "--help"]),
        example=partial(
            call, [COMMAND, "run", "--problem", "task-scheduling", "--effort", "quick"]
        ),
    )
    print(
        "\nStart-up",
        *(f"  {name:10} {run.seconds:9.4f} s" for name, run in found.items()),
        sep="\n",
    )
    for name, goal in (("help", 1), ("example", 2.5)):
        ratio = found[name].seconds / found["numpy"].seconds
        yield Target(f"Start-up: {name}'s time over importing NumPy", ratio, "<=", goal)

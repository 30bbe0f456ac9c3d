"""The one table of options that do not go together."""

from pathlib import Path

import pytest

import stringbound as sb
from stringbound_siting.options import REFUSED
from support import cli

DISTANCES = [[1, 4], [3, 2], [5, 1]]


def test_the_manual_shows_the_table():
    page = (Path(__file__).parents[3] / "docs" / "questions.md").read_text(encoding="utf-8")
    shown = page.split("| this | does not go with | because |\n|---|---|---|\n")[1].split("\n\n")[0]
    rows = [
        f"| `{first}` | {', '.join(f'`{other}`' for other in others)} | {reason} |"
        for first, others, reason in REFUSED
    ]
    assert shown.splitlines() == rows


def test_a_pair_of_options_is_refused_before_any_file_is_read():
    with pytest.raises(sb.StringboundError, match="worst does not work with --capacity: clients"):
        sb.load("facility-location", distances="absent.csv", goal="worst", capacity=3)


def test_a_question_is_refused_by_the_option_that_rules_it_out():
    limited = {"distances": DISTANCES, "max_distance": 3}
    with pytest.raises(sb.StringboundError, match=r"--target: .* --max-distance without"):
        sb.run(sb.load("facility-location", **limited), target=5)
    assert sb.run(sb.load("facility-location", **limited, unserved=9), target=5).target.reached


@pytest.mark.parametrize("problem", ["facility-location", "max-coverage", "market-share"])
def test_the_help_lists_the_choices(problem):
    shown = cli("run", "--problem", problem, "--help").out
    for choices in ("--mode drive|walk|bike", "--goal total|", "--metric euclidean|sqeuclidean"):
        assert choices in shown

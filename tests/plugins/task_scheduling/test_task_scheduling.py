"""Task scheduling: its objective, its exact solver, and its input."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import stringbound as sb
from support import A2, SUBMODULAR, SUBMODULAR_SET, P, cli

pytestmark = pytest.mark.lowest


def run(table, **keywords):
    return sb.run(sb.load("task-scheduling", probabilities=table), **keywords)


@pytest.mark.parametrize(
    ("row", "declared"),
    [
        ([0.3, 0.3, 0.3], SUBMODULAR_SET | A2),
        ([0.3, 0.2, 0.1], SUBMODULAR | A2),
        ([0.3, 0.1, 0.2], {P.MONOTONE} | A2),
        ([0.3, 0.4, 0.2], {P.MONOTONE}),
    ],
)
def test_properties_come_from_the_data(row, declared):
    assert set(run([row, [0.1] * 3]).properties) == declared


def test_rising_chances_are_solved_exactly_and_greedys_loss_is_shown(tmp_path):
    (path := tmp_path / "agents.csv").write_text("agent;early;late\nAda;10%;90%\nBo;0,09;0,1\n")
    out = cli("run", "--problem", "task-scheduling", "--probabilities", path).out
    assert out.startswith("Scheduled Bo, Ada: the task succeeds with probability 0.909, proven")
    assert "Greedy alone reached 0.19, and so lost 0.719" in out


def test_a_bad_probability_is_placed(tmp_path):
    (path := tmp_path / "agents.csv").write_text("agent,Stage 1,Stage 2\nA,0.1,0.2\nB,0.3,16\n")
    line = cli("run", "--problem", "task-scheduling", "--probabilities", path).error
    assert f'{path}, row 3, column "Stage 2": 16 is not a probability' in line


def test_fixed_agents_use_up_stages():
    result = run(None, fixed=["M5"])
    assert (result.horizon, result.baseline) == (2, pytest.approx(0.12))
    assert result.best.value == pytest.approx(0.88 * (1 - 0.84 * 0.86))


def test_each_pick_is_the_best_left_after_the_misses_underflow():
    table = np.random.default_rng(0).random((400, 300))
    left = np.ones(400)
    for stage, agent in enumerate(string := run(table).greedy.string):
        row = int(agent[1:]) - 1
        assert row == np.argmax(table[:, stage] * left)
        left[row] = 0
    assert len(string) == 300


def test_a_large_schedules_dots_have_white_rims_and_the_best_lie_on_top():
    problem = sb.load(
        "task-scheduling", probabilities=np.random.default_rng(0).random((50, 30)) / 50
    )
    problem.draw_result(sb.run(problem), figure := Figure(layout="constrained"))
    best, greedy = figure.axes[0].collections
    assert best.get_edgecolor().tolist() == greedy.get_edgecolor().tolist() == [[1, 1, 1, 1]]
    assert best.get_zorder() > greedy.get_zorder()

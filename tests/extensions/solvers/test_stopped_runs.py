"""A run that is cut short gives a whole plan or blames the stop, and a sweep keeps its runs."""

import itertools
import json
import signal
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import stringbound as sb
from stringbound import clock as clocks
from stringbound import registry
from stringbound.errors import OutOfTime
from stringbound.greedy import GreedyTrace
from stringbound.objectives import BestOf
from stringbound_constraints.order import Walk
from stringbound_descriptions import describing
from stringbound_solvers.gains import Cursor
from support import Plain, Rule, additive, cli, spawn

POINTS = np.random.default_rng(0).random((30, 2))
BUNDLED = {
    "median": ("facility-location", {"points": POINTS}),
    "centre": ("facility-location", {"points": POINTS, "goal": "worst"}),
    "capacities": ("facility-location", {"points": POINTS, "capacity": 12}),
    "coverage": ("max-coverage", {"points": POINTS, "radius": 0.2}),
    "sensors": ("sensor-coverage", {"width": 5, "height": 4}),
    "tasks": ("task-scheduling", {}),
}
STOPS = {"time limit": OutOfTime, "interrupt": KeyboardInterrupt}
MINE = """
import signal
import stringbound as sb

@sb.hookimpl
def ground_set():
    return range(5)

@sb.hookimpl
def objective(string):
    {inside}
    return len(set(string))
"""
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


def bundled(kind):
    name, options = BUNDLED[kind]
    return sb.load(name, **options)


def mine(inside):
    Path("mine.py").write_text(MINE.format(inside=inside))
    return "--problem", "mine.py"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """It stands still, unless a test moves `now`."""
    clock = types.SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(clocks, "time", clock)
    return clock


def stop_at_call(monkeypatch, owner, name, stop, number=1):
    function, calls = getattr(owner, name), itertools.count(1)

    def stopping(*arguments):
        if next(calls) == number:
            raise stop
        return function(*arguments)

    monkeypatch.setattr(owner, name, stopping)


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("kind", BUNDLED)
def test_a_stop_before_the_first_pick_gives_a_whole_plan(kind, stop, monkeypatch):
    stop_at_call(monkeypatch, GreedyTrace, "begin", STOPS[stop])
    result = sb.run(bundled(kind), 3, time_limit=1)
    assert (result.stopped, result.greedy.string, len(result.best.string)) == (stop, (), 3)


@pytest.mark.parametrize("kind", BUNDLED)
def test_the_plan_is_whole_even_with_no_time_to_rate_a_sample(kind, monkeypatch, clock):
    def too_slow(*_):
        clock.now += 60
        sb.report_progress("Rating")

    monkeypatch.setattr(Cursor, "gains", too_slow)
    stop_at_call(monkeypatch, GreedyTrace, "begin", OutOfTime)
    assert len(sb.run(bundled(kind), 3, time_limit=1).best.string) == 3


@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize(("kind", "target"), [("median", 5), ("centre", 0.3), ("sensors", "80%")])
def test_a_stop_before_the_first_pick_still_reaches_a_target(kind, target, stop, monkeypatch):
    fewest = sb.run(bundled(kind), target=target).target.lower
    stop_at_call(monkeypatch, GreedyTrace, "begin", STOPS[stop])
    result = sb.run(bundled(kind), target=target, time_limit=1)
    assert (result.stopped, result.target.reached) == (stop, True)
    assert result.target.spent >= fewest


def test_a_target_that_the_time_limit_kept_out_of_reach_says_so(monkeypatch):
    stop_at_call(monkeypatch, Cursor, "push", OutOfTime, 2)
    result = sb.run(additive(a=1, b=1, c=1), target=3, time_limit=1)
    assert "The time limit stopped the run before an answer was found" in result.summary


@pytest.mark.parametrize(
    ("stop", "cause"), [("time limit", "The time limit"), ("interrupt", "Ctrl-C")]
)
def test_clients_who_are_left_out_are_blamed_on_the_stop(stop, cause, monkeypatch):
    problem = sb.load("facility-location", points=POINTS, max_distance=0.2)
    stop_at_call(monkeypatch, GreedyTrace, "begin", STOPS[stop])
    with pytest.raises(sb.NoAnswerError, match=f"^{cause} stopped the run") as refusal:
        sb.run(problem, 4, time_limit=1)
    assert (refusal.value.proven, refusal.value.stopped) == (False, stop)
    assert "effort" not in str(refusal.value)


@pytest.mark.parametrize(
    "words", [("run", "-k", 2), ("run", "--target", 2), ("sweep", "--vary", "k=1,2")]
)
def test_the_command_never_succeeds_with_no_pick(words, clock):
    slow = "if string: sb.clock.time.now += 60; sb.report_progress('Simulating')"
    done = cli(*words, *mine(slow), "--time-limit", 1, "--output", "o.json")
    assert "The time limit ran out before the first pick" in done.error
    assert not Path("o.json").exists()


def test_time_that_runs_out_in_a_constructor_is_not_blamed_on_the_options(clock):
    class Slow:
        def __init__(self):
            clock.now += 60
            sb.report_progress("Preparing")

    with pytest.raises(sb.StringboundError, match="time limit ran out"), clocks.preparing(1):
        registry.build(Slow, {})


def test_time_that_runs_out_in_is_feasible_is_a_stop_and_no_fault_of_the_plugin(clock):
    def allows(string):
        if len(string) == 2 and not clock.now:
            clock.now += 60
            sb.report_progress("Checking")
        return True

    result = sb.run(additive(a=1, b=2), 2, plugins=[Rule(allows)], time_limit=1)
    assert (result.stopped, result.best.value) == ("time limit", 3)


def test_a_sweep_ends_at_ctrl_c_in_a_run_that_has_no_answer(monkeypatch):
    problem = sb.load("facility-location", points=POINTS, max_distance=0.2)
    stop_at_call(monkeypatch, GreedyTrace, "begin", KeyboardInterrupt, 2)
    done = sb.sweep(problem, {"k": [20, 4, 21]}, effort="quick")
    assert [(result.horizon, result.stopped) for result in done] == [(20, "interrupt")]


def test_a_sweep_ends_at_ctrl_c_while_a_result_is_described(monkeypatch):
    stop_at_call(monkeypatch, describing, "sensitivities", KeyboardInterrupt, 2)
    done = sb.sweep(bundled("median"), {"k": [1, 2, 3]})
    assert [result.stopped for result in done] == [None, "interrupt"]


def test_a_sweep_ends_at_ctrl_c_that_follows_the_time_limit(monkeypatch):
    stop_at_call(monkeypatch, GreedyTrace, "begin", OutOfTime)
    stop_at_call(monkeypatch, Cursor, "gains", KeyboardInterrupt)
    done = sb.sweep(bundled("median"), {"k": [2, 3]}, time_limit=1)
    assert [result.stopped for result in done] == ["interrupt"]


def test_a_sweep_keeps_its_runs_when_one_takes_too_long_to_prepare(clock):
    class Slow:
        def __init__(self, seconds: float = 0):
            self.seconds = seconds

        @sb.hookimpl
        def objective_model(self):
            clock.now += self.seconds
            sb.report_progress("Preparing")
            return BestOf(np.eye(5))

    done = sb.sweep(Slow, {"seconds": [0, 60]}, horizon=2, time_limit=1)
    assert [result.best.value for result in done] == [2]
    assert "The time limit ran out" in done.notes[0]


@posix
def test_sigterm_keeps_the_finished_runs_of_a_sweep_even_if_it_comes_twice():
    twice = """if len(string) == 3:
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            signal.raise_signal(signal.SIGTERM)
            open("tidied", "w").close()"""
    done = spawn("sweep", *mine(twice), "--vary", "k=1..5", "--output", "o.json")
    runs = json.loads(Path("o.json").read_text())["results"]
    assert (done.status, [run["stopped"] for run in runs]) == (130, [None, None, "interrupt"])
    assert Path("tidied").exists()


@posix
def test_sigterm_still_ends_a_process_that_a_plugin_forked():
    forking = """import os
    if not (child := os.fork()):
        signal.raise_signal(signal.SIGTERM)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGTERM"""
    assert spawn("run", *mine(forking), "-k", 1).status == 0


def test_only_the_command_handles_sigterm_and_only_while_it_runs():
    before, seen = signal.getsignal(signal.SIGTERM), set()
    sb.run(Plain("ab", lambda string: seen.add(signal.getsignal(signal.SIGTERM)) or 0), 1)
    assert cli("list").status == 0
    assert seen | {signal.getsignal(signal.SIGTERM)} == {before}


@pytest.mark.parametrize("method", ["ahead", "visits"])
def test_a_long_walk_is_rated_no_further_than_the_time_allows(method, clock):
    walk, limit = Walk(np.array([0, 1, 2, 4]), np.array([1, 0, 0, 1]), "ab", 0), clocks.Clock()

    class Weights(list):
        """Each position takes a second."""

        def __getitem__(self, position):
            clock.now += 1
            return np.ones(2)

        def __iter__(self):
            return map(self.__getitem__, range(len(self)))

    limit.start(seconds := {"ahead": 5, "visits": 105}[method])
    with pytest.raises(OutOfTime), limit.watching():
        getattr(walk, method)(Weights(range(100)), 1.0)
    assert clock.now <= seconds + 1

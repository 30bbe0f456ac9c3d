"""What a solver is asked, when its word is taken, and how a result says so."""

import itertools
import math
import subprocess
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import stringbound as sb
from stringbound.clock import Clock
from stringbound.kit.programs import Program
from stringbound.objectives import BestOf, Capacitated, Coverage, WorstDistance
from stringbound_blocks.capacity import packing
from stringbound_cluster import worker
from stringbound_reports import words
from stringbound_solvers import highs
from stringbound_solvers.search import solver
from support import ROOT, Plain, cli

pytestmark = pytest.mark.lowest

HIGHS = highs.solver_name()
#: Greedy takes a and then b for 7. The best pair is b and c, worth 8.
SETS = {"a": {1, 2, 3, 5, 6}, "b": {1, 2, 4, 8}, "c": {5, 6, 7, 3}}


class Solved(Plain):
    def __init__(self, answer, distinct=True):
        super().__init__(SETS, lambda s: len(set().union(*map(SETS.get, s))), (), distinct)
        self.answer, self.asked = answer, []

    @sb.hookimpl
    def solve_exactly(self, task):
        self.asked.append(task.features)
        return self.answer


class Particular(Solved):
    @sb.hookimpl
    @sb.solves("rows")
    def solve_exactly(self, task):
        return super().solve_exactly(task)


BEST = sb.Solution(string=[1, 2], reason="by hand")
BUDGET = {"constraints": [sb.Budget([1, 1, 1], 2)]}


@pytest.mark.parametrize(
    ("distinct", "keywords", "features"),
    [
        (True, {}, set()),
        (True, BUDGET, {"rows"}),
        (False, {}, {"repeats"}),
        (True, {"fixed": ["a"]}, {"fixed"}),
    ],
)
def test_a_solver_gets_only_the_features_that_it_models(distinct, keywords, features):
    silent, particular = Solved(None, distinct), Particular(None, distinct)
    for problem in (silent, particular):
        sb.run(problem, 2, **keywords)
    assert silent.asked == [features]
    assert particular.asked == [features] * (features <= {"rows"})


@pytest.mark.parametrize("kind", [Solved, Particular])
@pytest.mark.parametrize("is_given", [False, True])
def test_a_field_that_is_added_later_is_declined_by_default(kind, is_given, monkeypatch):
    @attrs.frozen(kw_only=True, eq=False)
    class Later(sb.Task):
        discount: float | None = None

    given = {"discount": 0.5} if is_given else {}
    monkeypatch.setattr(solver, "Task", lambda **fields: Later(**fields, **given))
    sb.run(problem := kind(BEST), 2)
    assert len(problem.asked) == (0 if is_given else 1)


def test_solves_needs_its_brackets():
    with pytest.raises(sb.PluginError, match="names of features"):
        sb.solves(lambda task: None)


@pytest.mark.parametrize(
    "wrong",
    [sb.Solution(string=[1], reason="a guess"), sb.Solution(string=[0, 1], upper=6, reason="low")],
)
def test_a_limit_below_a_known_value_refutes_the_solver(wrong):
    result = sb.run(Solved(wrong), 2)
    (warning,) = result.warnings
    assert warning.startswith("The solver of Solved is wrong: ('a', 'b') is worth 7, over its")
    assert result.certificate is None or result.certificate.upper >= 8
    exact = sb.run(Solved(wrong), 2, effort="exact")
    assert (exact.best.value, exact.certificate.ratio) == (8, 1)


def test_a_limit_within_its_tolerance_refutes_nothing():
    close = sb.Solution(string=[1, 2], upper=8 - 1e-6, error=1e-5, reason="nearly")
    result = sb.run(Solved(close), 2)
    assert (result.warnings, result.certificate.upper) == ((), 8)


def test_a_refuted_solver_gives_a_target_no_floor():
    result = sb.run(Solved(sb.Solution(string=[0], reason="a guess")), target=8)
    assert any("Nothing is claimed from it" in warning for warning in result.warnings)
    assert result.target.lower <= 2


def test_a_search_that_ends_at_a_solvers_limit_has_taken_its_word():
    bound = sb.Solution(string=[0], upper=8, reason="HiGHS 1.15.0 stopped at this limit")
    result = sb.run(Solved(bound), 2, effort="exact")
    assert (result.best.value, result.certificate.solver) == (8, "HiGHS 1.15.0")


TABLE = np.random.default_rng(3).integers(1, 100, (25, 35))
WORST = WorstDistance(BestOf.from_distances(TABLE))


def test_a_proof_from_infeasibility_names_the_solver(tmp_path):
    result = sb.run(WORST, 3)
    triples = itertools.combinations(TABLE, 3)
    assert result.cost.lower == pytest.approx(min(np.min(t, axis=0).max() for t in triples))
    assert result.certificate.solver == HIGHS == f"HiGHS {result.versions['highspy']}"
    assert sb.Result.from_json(result.to_json()).certificate.solver == HIGHS
    assert words.Outline(result).grounds[0].endswith(f"That rests on the solver {HIGHS}.")
    result.save(page := tmp_path / "report.html")
    assert f"takes the word of the solver {HIGHS}" in page.read_text(encoding="utf-8")
    rows = (f"c{at},{','.join(map(str, row))}" for at, row in enumerate(TABLE.T))
    header = "client," + ",".join(f"s{at}" for at in range(len(TABLE)))
    (table := tmp_path / "distances.csv").write_text("\n".join([header, *rows]))
    goal = ("--goal", "worst", "-k", 3)
    said = cli("run", "--problem", "facility-location", "--distances", table, *goal)
    assert f"rests on the solver {HIGHS}" in " ".join(said.out.split())


def test_multipliers_from_a_linear_program_take_nobodys_word():
    rules = [sb.Budget([1, 2, 3], 4), sb.Budget([3, 2, 1], 4)]
    result = sb.run(Coverage(SETS), 2, constraints=rules, effort="quick")
    assert result.certificate.solver is None
    assert '"solver"' not in result.to_json()
    said = words.Outline(result)
    assert "solver" not in " ".join([said.grounds[0], *said.meaning])


def test_a_target_and_a_sweep_name_the_solver():
    radius = sb.run(WORST, 4).cost.best
    result = sb.run(WORST, target=radius)
    assert (result.target.lower, result.target.solver) == (4, HIGHS)
    assert f"the target rests on the solver {HIGHS}" in words.Outline(result).grounds[0]
    sweep = sb.sweep(WORST, {"horizon": [3, 4]}, target=radius)
    assert (sweep.target.impossible_below, sweep.target.solver) == (4, HIGHS)
    assert HIGHS in words.Outline(sweep).lead[0]
    assert f"The proof rests on the solver {HIGHS} in 2 runs." in words.Outline(sweep).notes


def test_a_proof_that_there_is_no_answer_names_the_solver():
    # Two sites hold the whole load, but only one client each. Whole loads would need no solver.
    packed = Capacitated(BestOf.from_distances(np.ones((2, 3))), [4, 4], [2.5, 2.5, 2.5])
    pairs = {pair: pair for pair in itertools.combinations(range(9), 2)}
    spread = Coverage({at: {at} for at in range(9)})
    rules = [sb.Quota(pairs, at_least=1), sb.Budget(np.arange(10, 19), 107)]
    for problem, keywords in [(packed, {"horizon": 2}), (spread, {"constraints": rules})]:
        with pytest.raises(sb.NoAnswerError, match=f"rests on the solver {HIGHS}") as caught:
            sb.run(problem, effort="exact", **keywords)
        assert (caught.value.proven, caught.value.solver) == (True, HIGHS)


def test_an_old_highs_is_neither_installed_nor_trusted(monkeypatch):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert "highspy>=1.15" in project["dependencies"]
    monkeypatch.setattr(highs, "version", lambda: "1.14.0")
    result = sb.run(WORST, 3)
    assert result.certificate.solver is None
    assert result.cost.lower < result.cost.best
    assert result.warnings == (
        "HiGHS 1.14.0 can give false optima, so no proof was taken from it. "
        "Install highspy 1.15 or later.",
    )


def test_the_callers_scheduler_is_left_alone():
    import highspy

    def run_ours_and_then_the_callers():
        rules = [sb.Budget([1, 2, 3], 4), sb.Budget([3, 2, 1], 4)]
        sb.run(Coverage(SETS), 2, constraints=rules, effort="quick")
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.addVariable(lb=0, ub=1)
        status = own.run()
        own.resetGlobalScheduler(True)
        return status

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(run_ours_and_then_the_callers).result() == highspy.HighsStatus.kOk


def crowded():
    rng = np.random.default_rng(0)
    loads = rng.integers(1, 30, 60)
    block = BestOf.from_distances(rng.integers(1, 99, (8, 60)))
    return Capacitated(block, np.full(8, math.ceil(loads.sum() / 4.9)), loads), loads


@pytest.mark.parametrize("seconds", [1e-9, 0.2])
def test_every_call_of_highs_has_a_time_limit(seconds, monkeypatch):
    allowed, allow = [], highs.Solver._allow
    monkeypatch.setattr(highs.Solver, "_allow", lambda to, s: allowed.append(s) or allow(to, s))
    rules = [sb.Budget(np.arange(1, 9), 30), sb.Budget(np.arange(8, 0, -1), 30)]
    sb.certify(crowded()[0], range(1, 6), 5, constraints=rules, time_limit=seconds)
    assert allowed
    assert max(allowed) <= 0.8


def test_an_assignment_with_no_time_is_whole_and_lasts_for_its_run_only(monkeypatch):
    (problem, loads), sites = crowded(), np.arange(5)
    with monkeypatch.context() as patch, Clock().watching():
        patch.setattr(packing, "solver_seconds", lambda: 0.0)
        hurried = problem.assign(sites)[0]
    assert hurried.min() >= 0
    assert np.bincount(hurried, loads).max() <= math.ceil(loads.sum() / 4.9)
    assert (problem.assign(sites)[0] == hurried).all()
    with Clock().watching():
        assert (problem.assign(sites)[0] == crowded()[0].assign(sites)[0]).all()
        assert (problem.assign(sites)[0] != hurried).any()


def test_a_worker_that_is_asked_to_stop_gives_its_answer():
    rows = np.arange(300).repeat(15)
    program = Program(np.ones(300), 300)
    columns = np.random.default_rng(0).integers(300, size=len(rows))
    program.add_rows(np.ones(300), np.inf, (rows, columns, 1))
    model, process = program._model(1.0, np.ones(300)), worker.Worker()
    try:
        process.request_stop()
        answer = process.ask(highs._run, model, time.monotonic() + 1e6)
    finally:
        process.end()
        process.release()
    assert (answer.optimal, len(answer.chosen) > 0) == (False, True)


def test_a_worker_has_its_own_process_group_on_windows(monkeypatch):
    settings = {}
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess.Popen, "__init__", lambda *_, **given: settings.update(given))
    worker.Worker()
    assert settings["creationflags"] == 512

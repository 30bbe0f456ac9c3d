"""The paper's two problems, against a plain dense implementation's figures."""

import json

import pytest

import stringbound as sb
from support import cli


def figures(result):
    greedy = result["greedy"]
    found = {name: bound["ratio"] for name, bound in result["bounds"].items()}
    found |= {
        "value": greedy["value"],
        "alpha": greedy["alpha"],
        "optimum": result["best"]["value"],
    }
    return found | {"string": greedy["string"], "first_five": greedy["string"][:5]}


def agree(result, expected):
    found = figures(result)
    for key, value in expected.items():
        assert found[key] == (
            value if isinstance(value, list) else pytest.approx(value, abs=1e-6)
        ), key


def lattice(decay, horizon, *more):
    words = ("--mass", "ramp", "--decay", decay, "-k", horizon, "--json", *more)
    return cli("run", "--problem", "sensor-coverage", *words).json


def test_the_five_agents():
    result = cli("run", "--problem", "task-scheduling", "--json").json
    agree(result, {"string": ["M1", "M2", "M3"], "value": 0.42208, "alpha": 0.12 / (0.672 * 0.08)})
    agree(result, {"beta1": 0.632, "stepwise": 0.70113, "beta2": 0.78163, "optimum": 0.42208})
    assert result["greedy"]["curvatures"] == pytest.approx([1, 1.5, 2.232143])
    assert (result["certificate"]["by"], result["certificate"]["ratio"]) == ("exact", 1)
    assert (result["bounds"]["beta0"]["status"], result["evaluations"]) == ("inapplicable", 12)


def test_the_lattice_at_quick_effort_has_all_the_papers_bounds():
    expected = {"value": 26.721039, "beta1": 0.783206, "stepwise": 0.787026, "beta2": 0.924063}
    agree(lattice(1, 5, "--effort", "quick"), expected | {"online": 0.924775})


def test_every_reference_value(public_data):
    schedule, lattices = json.loads((public_data.parent / "reference.json").read_text()).values()
    agree(cli("run", "--problem", "task-scheduling", "--json").json, schedule)
    for row in lattices:
        agree(lattice(row.pop("decay"), row.pop("horizon")), row)


@pytest.mark.parametrize(
    ("decay", "horizon"), [(0.05, 5), (0.25, 5), (2, 5), (1, 1), (1, 17), (1, 50)]
)
def test_the_certificate_is_nearly_tight(decay, horizon):
    proof = sb.run(sb.load("sensor-coverage", mass="ramp", decay=decay), horizon).certificate
    assert proof.ratio >= 0.978
    assert proof.greedy_ratio >= 0.97

import csv
import json
import os
import signal
import subprocess
import sys
import time

import pytest

import stringbound as sb
from support import COMMAND, cli, spawn

pytestmark = [pytest.mark.lowest, pytest.mark.usefixtures("in_a_scratch_folder")]

AGENTS = ("--problem", "task-scheduling")
SENSORS = ("--problem", "sensor-coverage", "--width", 12, "--height", 9, "--mass", "ramp")
NOISY = """
import os, pathlib, time
import stringbound as sb
print("importing")

@sb.hookimpl
def ground_set():
    return range(30)

@sb.hookimpl
def objective(string):
    if not string:
        os.write(1, b"from a library")
    if string == (0, 0, 0) and "SIGNAL" in os.environ:
        pathlib.Path(os.environ["SIGNAL"]).touch()
    time.sleep(float(os.environ.get("PAUSE", 0)))
    return hash(string) % 1000 + 1000 * len(string)
"""


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(text)
        return name

    return write


@pytest.mark.parametrize("word", ["--help", "list"])
def test_help_and_list_import_neither_numpy_nor_a_plugin(word):
    done = spawn(word, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert "click" in done.err
    assert not any(name in done.err for name in ("numpy", "stringbound_"))
    assert ("sensor-coverage" if word == "list" else "sweep") in done.out


def test_a_problems_help_shows_its_options():
    assert "--decay NUMBER" in cli("run", "--problem", "sensor-coverage", "--help").out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("run", "--problem", "sensor-coverge"), "Did you mean 'sensor-coverage'?"),
        (("run",), "--problem"),
        (("run", *AGENTS, "-k", 0), "number of agents (-k) must be a whole number, 1 or more"),
        (("run", *AGENTS, "--decay", 1), "No such option"),
        (("run", *SENSORS, "--set", "decy=1"), "Did you mean 'decay'?"),
        (("run", *AGENTS, "--costs", "c.csv"), "--costs needs --budget"),
        (("run", *AGENTS, "--fixed", "gone.csv"), "gone.csv: there is no such file"),
        (("run", *AGENTS, "--output", "r.xls"), "must end in .json"),
        (("run", *AGENTS, "--plot", "no/such.png"), "no/such.png"),
        (("sweep", *AGENTS, "--vary", "k"), "gives no values"),
        (("sweep", *SENSORS, "--vary", "decay=1,2", "--target", 3), "number of sensors alone"),
        (("sweep", *SENSORS, "--vary", "k=1..1000000000"), "10,000 runs"),
    ],
)
def test_bad_usage_gets_one_line(words, message):
    assert message in cli(*words).error


def test_json_is_alone_on_standard_output(write):
    done = spawn("run", "--problem", write("mine.py", NOISY), "-k", 1, "--json")
    assert done.json["horizon"] == 1
    assert "importing" in done.err
    assert "from a library" in done.err


def test_constraints_come_from_files_with_or_without_headers(write):
    result = cli(
        "run",
        *AGENTS,
        "--json",
        "--costs",
        write("costs.csv", "agent,cost\nM1,5\nM2,1\nM3,1\nM4,1\n"),
        "--budget",
        2,
        "--groups",
        write("groups.csv", "M2,day\nM3,day\nM5,day\n"),
        "--quota",
        write("quota.csv", "day,2\n"),
        "--fixed",
        write("fixed.txt", "M5\n"),
    ).json
    assert (result["fixed"], result["best"]["string"]) == (["M5"], ["M2", "M4"])
    assert result["best"]["value"] == pytest.approx(0.88 * (1 - 0.84 * 0.9))
    assert set(result["inputs"]) == {"costs.csv", "groups.csv", "quota.csv", "fixed.txt"}


def test_an_unknown_or_repeated_symbol_is_placed(write):
    line = cli("run", *AGENTS, "--forbidden", write("no.csv", "agent\nM1\nM9\n")).error
    assert "no.csv, row 3: 'M9'" in line
    line = cli("run", *AGENTS, "--budget", 1, "--costs", write("c.csv", "M1,1\nM1,2\n")).error
    assert "c.csv, row 2: 'M1' is listed twice" in line


@pytest.mark.parametrize("suffix", ["csv", "json", "geojson"])
def test_every_output_reads_back_as_a_solution(suffix):
    result = cli("run", *SENSORS, "--output", f"picks.{suffix}", "--json").json
    again = cli("certify", *SENSORS, "--solution", f"picks.{suffix}", "--json").json
    assert again["given"]["string"] == result["best"]["string"]
    assert again["given"]["value"] == pytest.approx(result["best"]["value"])


def test_certify_leads_with_the_users_own_solution(write):
    out = cli("certify", *AGENTS, "--solution", write("mine.txt", "M5\nM4\nM3\n")).out
    assert out.startswith(
        "Your solution is worth 0.334, at least 79.1% of the best possible. "
        "We found a better one:\nScheduled M1, M2, M3"
    )


def test_geojson_has_the_picks_in_order(tmp_path):
    result = cli("run", *SENSORS, "--output", "picks.geojson", "--json").json
    features = json.loads((tmp_path / "picks.geojson").read_text())["features"]
    assert [f["geometry"]["coordinates"] for f in features] == result["best"]["string"]
    assert [f["properties"]["order"] for f in features] == [1, 2, 3, 4, 5]
    assert [f["properties"]["gain"] for f in features] == result["best"]["increments"]


def test_an_input_is_never_overwritten(write, tmp_path):
    table = write("agents.csv", "a,0.1\nb,0.2\n")
    assert (
        "is an input"
        in cli("run", *AGENTS, "--probabilities", table, "--output", f"./{table}").error
    )
    assert (tmp_path / table).read_text() == "a,0.1\nb,0.2\n"


@pytest.mark.parametrize(
    ("words", "name", "start"),
    [
        (("run", *AGENTS), "p.png", b"\x89PNG"),
        (("run", *SENSORS), "p.svg", b"<?xml"),
        (("run", "--problem", "mine.py", "-k", 2), "p.pdf", b"%PDF"),
        (
            ("sweep", *SENSORS, "--vary", "mass=ramp,uniform", "--vary", "k=1..3"),
            "p.png",
            b"\x89PNG",
        ),
    ],
)
def test_show_repeats_the_text_and_the_picture(words, name, start, write, tmp_path):
    write("mine.py", NOISY)
    first = cli(*words, "--output", "saved.json", "--plot", name)
    again = cli("show", "saved.json", "--plot", f"again_{name}")
    assert (again.status, again.out) == (0, first.out)
    assert (picture := (tmp_path / name).read_bytes()).startswith(start)
    assert picture == (tmp_path / f"again_{name}").read_bytes()


def test_a_sweep_equals_its_runs(tmp_path):
    sweep = cli("sweep", *SENSORS, "--vary", "decay=0.5..1:0.5", "--json", "--output", "s.csv").json
    assert sweep["points"] == [{"decay": 0.5}, {"decay": 1.0}]
    assert sweep["results"][0] == cli("run", *SENSORS, "--decay", 0.5, "--json").json
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [float(row["best"]) for row in rows] == [r["best"]["value"] for r in sweep["results"]]


def test_a_target_gives_the_fewest_and_the_impossible():
    out = cli("sweep", *AGENTS, "--vary", "horizon=1,3", "--target", 0.4).out
    assert out.startswith(
        "3 agents can reach a value of 0.4 or more; below 2 it is proven impossible."
    )
    line = [[0, 0], [10, 0], [30, 0]]
    target = sb.sweep("facility-location", {"horizon": [1, 2, 3]}, points=line, target=10).target
    assert (target.fewest, target.impossible_below) == (2, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_in_exact_search_gives_the_best_so_far(write, tmp_path):
    words = [
        *COMMAND,
        "run",
        "--problem",
        write("mine.py", NOISY),
        "-k",
        "9",
        "--effort",
        "exact",
        "--json",
    ]
    env = os.environ | {"SIGNAL": "searching"}
    write(
        "mine.py",
        NOISY.replace("string == (0, 0, 0)", "next(CALLS) == 5000")
        + "CALLS = iter(range(10**12))\n",
    )
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, env=env
    ) as process:
        for _ in range(3000):
            if (tmp_path / "searching").exists():
                break
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["stopped"]) == (0, "interrupt")
    assert "Traceback" not in err


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_long_work_shows_progress_on_a_terminal_alone(write):
    words, env = (
        ("run", "--problem", write("mine.py", NOISY), "-k", "2", "--effort", "quick"),
        {"PAUSE": "0.04", "TERM": "xterm"},
    )
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*COMMAND, *words], stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | env
    ) as on_a_terminal:
        assert "Greedy" not in spawn(*words, env=env).err
    assert on_a_terminal.returncode == 0
    assert b"Greedy" in os.read(screen, 100_000)

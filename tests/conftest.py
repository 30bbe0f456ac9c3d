import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then hang.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Each core has a worker of its own, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Without bytecode, hundreds of subprocesses would each compile all that they import.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

#: The parameters that only vary the numbers in the cases that a test draws.
SEEDS = {"seed", "batch", "offset", "weight"}


def pytest_addoption(parser):
    parser.addoption("--one-seed", action="store_true", help="run each test with its first seed")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--one-seed"):
        firsts = {}
        for item in items:
            given = item.callspec.params if hasattr(item, "callspec") else {}
            others = repr([value for name, value in given.items() if name not in SEEDS])
            firsts.setdefault((item.function, others) if SEEDS & set(given) else item, item)
        kept = set(firsts.values())
        config.hook.pytest_deselected(items=[item for item in items if item not in kept])
        items[:] = firsts.values()


def pytest_collection_finish():
    gc.freeze()  # The collector need not walk every module and test again and again.


@pytest.fixture
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data sets beside the checkout."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data sets are not beside the checkout")
    return folder

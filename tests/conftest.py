import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rtdetect.sources.lsl.library import borrow_liblsl

# Set before liblsl loads, and inherited by every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_api.cfg"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
borrow_liblsl()

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def own_cache(tmp_path_factory):
    """No test reads or fills the user's cache of reviewed recordings."""
    os.environ["RTDETECT_CACHE"] = str(tmp_path_factory.mktemp("user-cache"))


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not os.environ.get("RTDETECT_DATA"):
        pytest.skip("RTDETECT_DATA does not name the folder of real recordings")
    return Path(os.environ["RTDETECT_DATA"])


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `rtdetect ...` in this process, which saves a second a call. Returns a CompletedProcess."""
    from rtdetect.cli.app import main

    def run(*arguments):
        capsys.readouterr()
        monkeypatch.setattr(sys, "argv", ["rtdetect", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return subprocess.CompletedProcess(arguments, stop.value.code or 0, *capsys.readouterr())

    return run

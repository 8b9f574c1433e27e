"""Compiling on several cores, with real helpers and kernels in a module of their own."""

import sys
from functools import partial
from importlib import import_module
from secrets import token_hex

import numpy as np
import pytest

from rtdetect.kernels import jit, together
from rtdetect.kernels.chain import to_compile
from tests.sources.lsl.lab import until

KERNEL = "@kernel\ndef add{0}(x, hops):\n    x[0] += {0} * hops\n"


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """Four that are not compiled yet, of which two are as a chain takes them. All add to the same array."""
    name, x = f"kernels_{token_hex(4)}", np.zeros(1)
    source = "from rtdetect.kernels.jit import kernel\n" + "".join(map(KERNEL.format, range(4)))
    (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(jit.config, "CACHE_DIR", str(tmp_path / "a cache"))
    monkeypatch.setattr(together, "usable_cores", lambda: 2)
    made = [partial(getattr(import_module(name), f"add{n}"), x) for n in range(4)]
    return [*to_compile(made[:2])[1:], *made[2:]]


def loaded(steps):
    """How many were taken from the cache, and how many compiled here. Those that Python can call must be right."""
    for step in steps[2:]:
        step(10)
    assert steps[0].args[0][0] == 50
    stats = [step.func.stats for step in steps]
    return sum(len(one.cache_hits) for one in stats), sum(len(one.cache_misses) for one in stats)


def test_what_a_helper_compiles_is_loaded_here(steps, monkeypatch):
    helpers, start, compile_here = [], together._Helper, together._compile
    monkeypatch.setattr(together, "_Helper", lambda jobs: helpers.append((start(jobs), jobs)) or helpers[-1][0])
    monkeypatch.setattr(together, "_compile", lambda jobs: until(lambda: not helpers[0][1]) and compile_here(jobs))
    together.compile_together(steps)
    assert loaded(steps) == (4, 0)
    assert len(helpers) == 1 and helpers[0][0]._process.returncode is not None


@pytest.mark.parametrize(
    "helper",
    ["raise SystemExit(1)", "import time; time.sleep(1000)", "import sys; print(flush=True); sys.stdin.read(0)"],
)
def test_a_helper_that_fails_or_never_starts_costs_nothing(steps, monkeypatch, helper):
    monkeypatch.setattr(together, "_START", helper)
    together.compile_together(steps)
    assert loaded(steps) == (0, 4)


@pytest.mark.parametrize("executable", ["MATLAB.exe", "", None])
def test_a_program_that_embeds_python_is_not_started_again(steps, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    monkeypatch.setattr(together, "_Helper", lambda jobs: pytest.fail("a helper was started"))
    together.compile_together(steps)
    assert loaded(steps) == (0, 4)


def test_no_helper_is_started_for_kernels_in_the_cache(steps, monkeypatch):
    together.compile_together(steps)
    monkeypatch.setattr(together, "_Helper", lambda jobs: pytest.fail("a helper was started"))
    again = [partial(jit.kernel(step.func.py_func), *step.args) for step in steps[2:] * 2]
    together.compile_together(again)
    assert all(step.func.stats.cache_hits for step in again)

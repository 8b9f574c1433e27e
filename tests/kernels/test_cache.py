"""The cache, in a copy of the package that has a kernel which calls one in another file."""

import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtdetect.kernels import cache

PACKAGE = Path(cache.__file__).parents[1]
HEAD = "from rtdetect.kernels.jit import kernel\n"
RUN = "from rtdetect.kernels.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def copy(tmp_path):
    folder = tmp_path / "rtdetect/kernels"
    shutil.copytree(PACKAGE / "kernels", folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder.parent / "__init__.py").touch()
    (folder / "inner.py").write_text(f"{HEAD}@kernel\ndef inner(): return 1")
    (folder / "outer.py").write_text(f"{HEAD}from .inner import inner\n@kernel\ndef outer(): return inner()")
    assert run(folder) == (1, 0)
    return folder


def run(folder, before=""):
    """The kernel's result, and whether it came from the cache."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", before + RUN]
    return tuple(map(int, subprocess.check_output(command, cwd=folder.parents[1], env=environment).split()))


def test_a_change_to_a_called_kernel_is_noticed(copy):
    assert run(copy) == (1, 1)
    (copy / "inner.py").write_text(f"{HEAD}@kernel\ndef inner(): return 2")
    assert run(copy) == (2, 0)


def test_a_kernel_depends_on_its_own_layer_and_those_below_it(tmp_path, monkeypatch):
    def prints():
        cache._fingerprint.cache_clear()
        packages = ("kernels", "features", "analysis", "pipelines")
        return [cache._fingerprint(cache._layer_of(f"rtdetect.{package}.module")) for package in packages]

    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    monkeypatch.setattr(cache, "_fingerprint", functools.cache(cache._fingerprint.__wrapped__))
    before = prints()
    (tmp_path / "analysis").mkdir()
    (tmp_path / "analysis/new.py").write_text("LIMIT = 2")
    assert [old == new for old, new in zip(before, prints(), strict=True)] == [True, True, False, False]


def test_damaged_files_are_compiled_again_and_mended(copy):
    (index,), (data,) = (list(copy.glob(f"__pycache__/outer*.{suffix}")) for suffix in ("nbi", "nbc"))
    (other,) = copy.glob("__pycache__/inner*.nbc")
    for path, content in ((index, b""), (data, data.read_bytes()[:99]), (data, other.read_bytes())):
        path.write_bytes(content)
        assert run(copy) == (1, 0)
    assert run(copy) == (1, 1)


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_cache_that_cannot_be_written_ends_nothing(copy):
    shutil.rmtree(copy / "__pycache__")
    assert run(copy, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)); ") == (1, 0)
    assert not list(copy.glob("__pycache__/*.nbc"))


def test_every_kernel_is_among_the_sources_that_the_cache_watches():
    holders = {
        path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py") if b"\n@kernel" in path.read_bytes()
    }
    assert "features" in holders and holders <= {package for layer in cache.LAYERS for package in layer}

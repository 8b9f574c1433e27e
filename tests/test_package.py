import json
import os
import shutil
import site
import stat
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {"rtdetect": "rtdetect", "simulator": "rtdetect/simulator", "models": "rtdetect/pretrained"}


def python(*arguments, program=sys.executable, **options):
    result = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_help_imports_no_heavy_library():
    code = "import sys; from rtdetect.cli.app import app; app(['--help'], standalone_mode=False); print(*sys.modules)"
    shown = python("-c", code)
    assert "detect" in shown and not {"numpy", "numba", "scipy", "sklearn", "pylsl", "matplotlib"} & set(shown.split())


def test_the_detector_never_imports_the_simulator():
    for path in (ROOT / "rtdetect").rglob("*.py"):
        lines = path.read_text(encoding="utf-8").splitlines()
        assert not [line for line in lines if "rtdetect.simulator" in line and line.split()[0] in ("import", "from")], (
            path
        )


UNTYPED_SCRIPTS = (
    "adapting alarms banner dom filters findings judging keys link list main montage panels review settings tape task "
    "times traces trend verdicts"
)


def test_every_script_but_the_untyped_ones_asks_to_be_checked():
    exempt = {ROOT / f"rtdetect/outputs/view/static/{name}.js" for name in UNTYPED_SCRIPTS.split()}
    for path in set((ROOT / "rtdetect").rglob("*.js")) - exempt:
        assert path.read_text(encoding="utf-8").startswith("// @ts-check\n"), f"`make lint` would not check {path}"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    copy = tmp_path_factory.mktemp("source")
    for folder in INSTALLED_AS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    python("-m", "build", "--no-isolation", "--outdir", folder, source)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_every_source_file_and_nothing_outside_rtdetect(source, wheel):
    expected = {
        f"{target}/{path.relative_to(source / folder).as_posix()}"
        for folder, target in INSTALLED_AS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


@pytest.mark.skipif(sys.platform != "linux", reason="uses the layout of Linux's environments and caches")
def test_the_installed_wheel_runs_elsewhere_and_caches_its_kernels_outside_a_closed_folder(wheel, tmp_path):
    venv.create(tmp_path / "env")
    program = tmp_path / "env/bin/python"
    python("-m", "pip", "--python", program, "install", "--no-deps", "--no-index", "--no-compile", wheel)
    (packages,) = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(site.getsitepackages()[0])
    for folder in [path.parent for path in (packages / "rtdetect").rglob("__init__.py")]:
        (folder / "__pycache__").touch(stat.S_IREAD)  # a file in the cache's place stops even root
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}}
    command, simulator = (tmp_path / "env/bin" / name for name in ("rtdetect", "rtdetect-sim"))
    assert str(packages) in python("-c", "import rtdetect; print(rtdetect.__file__)", program=program, **options)
    python("generate", "seizure", "--out", "a.edf", program=simulator, **options)
    events = map(json.loads, python("detect", "a.edf", "--json", program=command, **options).splitlines())
    assert "ictal" in [event.get("state") for event in events]
    cached = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.nbc")}
    assert "ictal" in python("demo", "--speed", "10", program=command, **options)
    assert cached and cached == {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").rglob("*.nbc")}

"""A real Dask scheduler and workers as processes of their own, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from rtdetect import load_model
from rtdetect.parallel import cluster
from tests.sources.making import eeg, seizure_eeg, write_edf
from tests.training.seizure.cohort import patient

PATIENCE_S = 120


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


@pytest.fixture
def start(tmp_path):
    """Starts Python modules as processes, and ends them after the test."""
    with ExitStack() as stack:

        def started(*arguments, **options):
            options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, **options}
            process = stack.enter_context(subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options))
            stack.callback(process.kill)
            return process

        yield started


@pytest.fixture
def scheduler(start, tmp_path):
    file = tmp_path / "scheduler.json"
    process = start(
        *("distributed.cli.dask_scheduler", "--host", "127.0.0.1", "--port", 0, "--scheduler-file", file),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0"),
    )
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def test_two_workers_give_the_serial_events_also_when_one_is_killed(cli, start, scheduler, tmp_path):
    import psutil
    from distributed import Client

    address = scheduler[1]
    workers = {
        name: start(
            *("distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--name", name, "--nthreads", 1),
            *("--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path),
        )
        for name in "ab"
    }
    folder = tmp_path / "in"
    write_edf(folder / "00.edf", seizure_eeg())
    write_edf(folder / "01.edf", eeg(300))
    for number in range(2, 12):
        os.link(folder / f"0{number % 2}.edf", folder / f"{number:02}.edf")
    (folder / "24.edf").write_bytes(b"junk")
    serial = cli("detect", folder, "--json", "--out", tmp_path / "serial")
    assert '"ictal"' in serial.stdout

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE_S)
        victim = next(at for at, worker in client.scheduler_info()["workers"].items() if worker["name"] == "a")
        for out, kill in (("whole", False), ("killed", True)):
            if kill:  # frozen, so that it surely holds unfinished work when it dies
                psutil.Process(workers["a"].pid).suspend()
            with (tmp_path / f"{out}.jsonl").open("w") as printed:
                options = ("--json", "--out", tmp_path / out, "--scheduler", address)
                run = start("rtdetect", "detect", folder, *options, stdout=printed)
            if kill:
                wait_for(lambda: client.processing()[victim])
                assert run.poll() is None
                workers["a"].kill()
            assert run.wait(PATIENCE_S) == serial.returncode == 2
            assert (tmp_path / f"{out}.jsonl").read_text() == serial.stdout
            for table in (tmp_path / "serial").glob("*.tsv"):
                assert (tmp_path / out / table.name).read_bytes() == table.read_bytes()
        assert len(client.nthreads()) == 1


def test_train_and_evaluate_give_the_local_result_with_a_worker_in_another_folder(
    cli, start, scheduler, tmp_path, monkeypatch
):
    here, there, address = tmp_path / "here", tmp_path / "there", scheduler[1]
    for seed in range(2):
        patient(here / f"eeg/p{seed}/a.edf", seed, 60)
    write_edf(there / "eeg/p0/a.edf", eeg(60))  # a namesake; the other file has none
    start(
        *("distributed.cli.dask_worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny"),
        *("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--local-directory", tmp_path),
        cwd=there,
    )
    monkeypatch.chdir(here)
    results = []
    for name, options in (("local", ()), ("cluster", ("--scheduler", address))):
        scored = cli("evaluate", "eeg", "--json", *options)
        trained = cli("train", "seizure", "eeg", "--adapt", "--out", f"{name}.rtd", *options)
        assert (scored.returncode, trained.returncode) == (0, 0) and "left out" not in scored.stderr + trained.stderr
        results.append(
            (json.loads(scored.stdout), {k: v.tobytes() for k, v in load_model(f"{name}.rtd").arrays.items()})
        )
    assert results[0] == results[1]


def test_a_scheduler_without_workers_or_that_dies(cli, scheduler, tmp_path, monkeypatch):
    process, address = scheduler
    arguments = ("detect", write_edf(tmp_path / "a.edf", eeg(2)), "--scheduler", address)
    monkeypatch.setattr(cluster, "CONNECT_S", 10.0)
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "CONNECT_S", 120.0)
        patch.setattr(cluster, "NO_WORKERS_S", 0.0)
        assert "no workers" in cli(*arguments).stderr
    wait = cluster._await_workers
    monkeypatch.setattr(cluster, "_await_workers", lambda *given: (process.kill(), wait(*given)))
    assert "lost the Dask scheduler" in cli(*arguments).stderr


def test_no_scheduler_and_no_dask(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        arguments = ("detect", write_edf(tmp_path / "a.edf", eeg(2)), "--scheduler", address)
        assert (done := cli(*arguments)).returncode == 2 and "no Dask scheduler answers" in done.stderr
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "rtdetect[cluster]" in cli(*arguments).stderr


@pytest.mark.parametrize("role", ["scheduler", "worker"])
def test_a_scheduler_or_a_worker_without_rtdetect_is_named(cli, start, tmp_path, role):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "rtdetect.py").write_text("raise ModuleNotFoundError(\"No module named 'rtdetect'\")")
    how, file = {role: {"cwd": tmp_path / "bare"}}, tmp_path / "scheduler.json"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    start("distributed.cli.dask_scheduler", *local, "--port", 0, "--scheduler-file", file, **how.get("scheduler", {}))
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    if role == "worker":  # it is still starting as the work begins
        start("distributed.cli.dask_worker", address, *local, "--no-nanny", "--local-directory", tmp_path, **how[role])
    write_edf(tmp_path / "a.edf", eeg(3))
    result = cli("detect", tmp_path / "a.edf", "--scheduler", address)
    assert result.returncode == 2
    assert all(words in result.stderr for words in (f"not installed for the Dask {role}", "No module named"))

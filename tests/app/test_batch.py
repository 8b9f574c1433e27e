import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest

from rtdetect import load_model
from rtdetect.app.detect.job import Job
from rtdetect.app.detect.plan import make_plan
from tests.sources.making import eeg, write_edf

NAMES = [f"sub-{n}/ses-1/eeg/sub-{n}_ses-1_run-0" for n in (1, 2, 3)]
TABLES = [f"{name}_events.tsv" for name in NAMES]


@pytest.fixture
def bids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(NAMES):
        write_edf(Path("bids", f"{name}_eeg.edf"), eeg(8 + seed, seed=seed))
        Path("bids", f"{name}_events.tsv").write_text("onset\tduration\teventType\n1\t2\tsz\n")
    Path("bids/dataset_description.json").write_text("{}")
    return Path("bids")


@pytest.fixture
def worked_on(monkeypatch):
    """The recordings that were really processed."""
    names, call = [], Job.__call__
    monkeypatch.setattr(Job, "__call__", lambda job, entry, *rest: names.append(entry.name) or call(job, entry, *rest))
    return names


def tables(folder):
    return {path.relative_to(folder).as_posix(): path.read_text() for path in sorted(Path(folder).rglob("*.tsv"))}


def test_jobs_give_the_serial_result_in_a_mirror_of_the_tree(cli, bids):
    serial, parallel = (cli("detect", bids, "--json", "--out", f"out{jobs}", "--jobs", jobs) for jobs in (1, 2))
    assert (serial.returncode, parallel.returncode, parallel.stdout) == (0, 0, serial.stdout)
    assert list(tables("out1")) == TABLES and tables("out2") == tables("out1")
    sources = {json.loads(line)["source"] for line in serial.stdout.splitlines()}
    assert sources == {str(bids / f"{name}_eeg.edf") for name in NAMES}


def test_a_part_of_a_bids_tree_keeps_its_place(cli, bids):
    cli("detect", bids / "sub-2/ses-1", "--out", "out")
    assert list(tables("out")) == [TABLES[1]]


def test_names_never_collide(tmp_path):
    names = ["a/x.edf", "b/x.edf", "a/x.bdf", "a/x_eeg.edf", "a/x_edf.edf", "a/y.z.edf", "a/y.w.edf"]
    plan = make_plan([str(tmp_path / name) for name in names], str(tmp_path / "out"), tmp_path / "index.html")
    outputs = [path.relative_to(tmp_path).as_posix() for task in plan.tasks for path in task.outputs]
    assert len(set(outputs)) == 2 * len(names)
    assert {"out/b/x_events.tsv", "out/a/y.z_events.tsv", "index_files/b/x.html"} < set(outputs)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_bad_file_is_reported_and_the_rest_go_on(cli, bids, jobs):
    (bids / "sub-1/broken.edf").write_bytes(b"junk" * 99)
    done = cli("detect", bids, "missing.edf", "--out", "out", "--jobs", jobs)
    assert done.returncode == 2 and list(tables("out")) == [f"bids/{table}" for table in TABLES]
    assert all(text in done.stderr for text in ("broken.edf: it is not an EDF", "missing.edf: no such", "2 of 5"))


def test_a_rerun_does_only_what_is_left_and_prints_everything(cli, bids, worked_on):
    first = cli("detect", bids, "--json", "--out", "out")
    Path("out", TABLES[1]).unlink()
    worked_on.clear()
    second = cli("detect", bids, "--json", "--out", "out")
    assert (second.returncode, second.stdout, list(tables("out"))) == (0, first.stdout, TABLES)
    assert worked_on == [str(bids / f"{NAMES[1]}_eeg.edf")] and "skipping 2 of 3" in second.stderr


@pytest.mark.parametrize("change", ["setting", "model", "recording", "table", "ledger"])
def test_a_result_that_is_not_current_is_neither_skipped_nor_replaced(cli, bids, change):
    cli("detect", bids, "--out", "out")
    options = ["--sensitivity", "high"] * (change == "setting")
    if change == "model":
        model = load_model("seizure")
        replace(model, meta={**model.meta, "summary": "another"}).save("other.rtd")
        options = ["--model", "other.rtd"]
    elif change == "recording":
        write_edf(bids / f"{NAMES[0]}_eeg.edf", eeg(20))
    elif change == "table":
        Path("out", TABLES[0]).write_text("corrected by its reader")
    elif change == "ledger":
        for record in Path("out/.rtdetect").iterdir():
            record.write_text("{")
    before = tables("out")
    done = cli("detect", bids, "--out", "out", *options)
    assert done.returncode == 2 and "--overwrite" in done.stderr and NAMES[0].split("/")[-1] not in done.stdout
    assert change in ("table", "ledger") or f"another {change}" in done.stderr
    assert tables("out") == before
    assert cli("detect", bids, "--out", "out", *options, "--overwrite").returncode == 0
    assert "skipping 3 of 3" in cli("detect", bids, "--out", "out", *options).stderr


def as_release_0_1_0_wrote(folder):
    for path in Path(folder, ".rtdetect").iterdir():
        record = json.loads(path.read_text())
        record["origin"] = dict(list(record["origin"].items())[:4]) | {"version of rtdetect": "0.1.0"}
        del record["start"]
        path.write_text(json.dumps(record))


def test_results_of_an_earlier_release_stand_if_they_are_still_the_answer(cli, bids):
    first = cli("detect", bids, "--json", "--out", "out")
    assert json.loads(first.stdout.splitlines()[0])["clock"] == "2021-03-14T15:09:26.000"
    as_release_0_1_0_wrote("out")
    before = tables("out")
    again = cli("detect", bids, "--json", "--out", "out")
    assert (again.returncode, again.stdout, tables("out")) == (0, first.stdout, before)
    assert "skipping 3 of 3" in cli("detect", bids, "--out", "out").stderr


def test_a_result_that_an_earlier_release_read_otherwise_is_neither_reused_nor_replaced(cli, bids, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("rtdetect.app.detect.batch.szcore_table", lambda *_: b"another answer")
        cli("detect", bids, "--out", "out")
    as_release_0_1_0_wrote("out")
    done = cli("detect", bids, "--json", "--out", "out")
    assert done.returncode == 2 and "another version" in done.stderr and not done.stdout
    assert set(tables("out").values()) == {"another answer"}


def test_a_channel_marked_bad_since_makes_a_result_stale(cli, bids):
    cli("detect", bids, "--out", "out")
    Path(bids, f"{NAMES[0]}_channels.tsv").write_text("name\tstatus\nT7\tbad\n")
    done = cli("detect", bids, "--out", "out")
    assert done.returncode == 2 and "skipping 2 of 3" in done.stderr and "BIDS tables" in done.stderr


def test_a_report_is_made_again_when_its_labels_would_be_read_otherwise(cli, bids, worked_on):
    arguments = ("detect", bids / "sub-1", "--out", "out", "--report", "out/index.html")
    for options, count in (([], 1), ([], 1), (["--label-map", "sz=ignore"], 2), (["--clock"], 3), (["--clock"], 3)):
        assert cli(*arguments, *options).returncode == 0 and len(worked_on) == count


def test_reports_have_an_index_and_are_resumed_too(cli, bids, worked_on):
    arguments = ("detect", bids, "--out", "out", "--report", "out/index.html")
    cli(*arguments[:4])
    assert cli(*arguments).returncode == 0
    index = Path("out/index.html").read_text("utf-8")
    assert all(f"index_files/{name}.html" in index and Path(f"out/index_files/{name}.html").exists() for name in NAMES)
    worked_on.clear()
    assert cli(*arguments).returncode == 0
    assert (worked_on, Path("out/index.html").read_text("utf-8")) == ([], index)
    (bids / TABLES[2]).write_text("onset\tduration\teventType\n0\t10\tbckg\n")
    assert cli(*arguments).returncode == 0 and len(worked_on) == 1


def test_the_reference_labels_are_not_overwritten_by_default(cli, bids):
    before = tables(bids)
    assert cli("detect", bids, "--out", bids).returncode == 2 and tables(bids) == before


def test_one_table_cannot_hold_many_recordings(cli, bids):
    assert "give a folder" in cli("detect", bids, "--out", "all.tsv").stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and a pseudo-terminal")
def test_a_terminated_run_shows_progress_leaves_whole_files_and_resumes(cli, bids):
    import pty

    long = write_edf(bids / "z0.edf", eeg(600))
    for number in range(1, 200):
        os.link(long, bids / f"z{number}.edf")
    near, far = pty.openpty()
    command = [sys.executable, "-m", "rtdetect", "detect", bids, "--out", "out", "--jobs", "2", "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=far, env={**os.environ, "TERM": "xterm"}) as run:
        os.close(far)
        shown = b""
        while not Path("out", TABLES[2]).exists():
            shown += os.read(near, 4096)
        run.send_signal(signal.SIGTERM)
        with suppress(OSError):  # the terminal closes once the workers, which share it, are gone too
            while more := os.read(near, 4096):
                shown += more
    os.close(near)
    assert run.returncode == 130 and b"/203" in shown and b"Traceback" not in shown
    left = tables("out")
    assert 3 <= len(left) < 203 and not list(Path("out").rglob(".partial*"))
    for path in bids.glob("z*.edf"):
        path.unlink()
    assert "skipping 3 of 3" in cli("detect", bids, "--out", "out").stderr

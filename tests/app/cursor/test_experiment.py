"""Protocols, the record that a run leaves, and the report on it."""

import csv
import json
import re
import socket
from collections import Counter, deque
from statistics import median

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdetect import InputError, StatusEvent, load_model, open_recording
from rtdetect.app.cursor.display import arena
from rtdetect.app.cursor.protocol import TaskPlan, make_plan
from rtdetect.app.cursor.record import DrawnTimes, RecordFiles, RunRecord
from rtdetect.app.cursor.summary import summarise
from rtdetect.app.cursor.task import TargetTask
from rtdetect.app.cursor.trial_table import TrialRow, read_trials, table_text
from rtdetect.base.signal import Annotation
from rtdetect.cursor import score_cursor, train_cursor
from rtdetect.engine.pipeline import Readings
from rtdetect.outputs.udp import UdpSink
from rtdetect.pipelines.cursor.directions import VECTORS
from rtdetect.simulator.cursor_brain import HEADER, Brain
from rtdetect.sources.files.folders import scan
from tests.app.cursor.rig import FOUR, Played, changed, held, model_of, session
from tests.app.cursor.test_live import cursor, of_type
from tests.outputs.view.browser import chromium, new_page, why_no_browser
from tests.sources.lsl.lab import simulator, unique, until

TWO_BLOCKS = """
seed = 7
rest_length = 1.5
patch = true
beep = true

[[block]]
kind = "calibration"
trials = 5
trial_length = 3
break = 5

[[block]]
kind = "targets"
targets = 8
feedback = 0.5
target_size = 0.3
time_limit = 4
"""


def plan_of(folder, text, **options):
    (folder / "study.toml").write_text(text)
    return make_plan(folder / "study.toml", ("left", "right"), **options)


def walk(plan, velocity=lambda asked: VECTORS.get(asked, (0, 0))):
    """A whole run of a task with a model that is given. Returns the task, its markers and its states."""
    task, markers, states = TargetTask(plan, calibrate=False), [], []
    task.begin()
    while task.phase != "done":
        markers += task.advance((len(states) + 1) / 20, velocity(task.asked))
        states.append(task.state())
    return task, markers, states


def test_the_blocks_come_in_order_with_their_own_settings():
    blocks = (
        {"kind": "baseline", "seconds": 30, "break": 12},
        {"kind": "targets", "targets": 2, "gain": 2},
        {"kind": "targets", "targets": 2, "target_size": 0.4, "break": 99},
    )
    task, markers, states = walk(TaskPlan(seed=1, blocks=blocks))
    assert [(round(m.onset, 2), m.text) for m in markers[:3]] == [(0.05, "baseline"), (30.05, "break"), (42.05, "rest")]
    assert Counter(m.text for m in markers)["break"] == Counter(m.text for m in markers)["done"] == 1
    assert [trial.block for trial in task.trials] == [2, 2, 3, 3]
    by_speed_and_distance = [1.25 + 1 / 1.2] * 2 + [1.25 + 0.6 / 0.6] * 2
    assert [trial.duration for trial in task.trials] == pytest.approx(by_speed_and_distance, abs=0.051)
    assert "begins in 2 s" in states[20 * 41 - 10]["message"] and "block 1/3" in arena(states[0]).plain


def test_a_trial_without_feedback_gives_nothing_away():
    plan = TaskPlan(seed=1, blocks=({"kind": "targets", "targets": 8, "feedback": 0.5},))
    task, _, states = walk(plan)
    assert Counter((t.cue, t.feedback) for t in task.trials) == {(c, f): 2 for c in plan.directions for f in (0, 1)}
    assert len(task.results) == 8 and states[-1]["hits"] == 4
    blind = TaskPlan(seed=1, time_limit=3, blocks=({"kind": "targets", "targets": 4, "feedback": False},))
    for state in walk(blind)[2]:
        assert (state["cursor"], state["outcome"], state["hits"]) == ([0, 0], None, 0)
        assert not (state["target"] and "O" in arena(state).plain)


@settings(max_examples=10)
@given(st.integers(0, 10**9))
def test_a_seed_gives_the_same_cues_whatever_the_user_does(seed):
    plan = TaskPlan(
        seed=seed, time_limit=3, rest_length=1, blocks=({"kind": "targets", "targets": 4, "feedback": 0.5},) * 2
    )
    good, idle = (
        [(t.cue, t.feedback) for t in task.trials] for task in (walk(plan)[0], walk(plan, lambda _: (0, 0))[0])
    )
    assert good == idle


def test_options_override_the_file_and_a_block_overrides_both(tmp_path):
    plan = plan_of(tmp_path, TWO_BLOCKS, seed=3, time_limit=20.0, gain=2.0, patch=False, beep=None)
    assert (plan.seed, plan.patch, plan.beep) == (3, False, True)
    assert [(block.gain, block.time_limit) for block in plan.schedule(True)] == [(2, 20), (2, 4)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gain = ", "not a protocol in TOML"),
        ("gian = 2", "'gian' is not a setting"),
        ("gain = nan", "gain must be 0.1 to 5"),
        ("gain = true", "gain must be"),
        ("beep = 1", "true or false"),
        ("directions = 3", "two to four of"),
        ("[block]\nkind = 'targets'", "double brackets"),
        ("block = [1]", "block 1 needs a kind"),
        ("[[block]]\nkind = 'targets'", "give it `targets`"),
        ("[[block]]\nkind = 'targets'\ntargets = 2.5", "in block 1, targets must be a whole number"),
        ("[[block]]\nkind = 'baseline'\nseconds = 5\ngain = 2", "'gain' is not a setting"),
        ("[[block]]\nkind = 'targets'\ntargets = 2", "--model imagery needs none"),
        ("patch = true", "add --view"),
    ],
)
def test_a_bad_protocol_is_refused_before_any_waiting(cli, tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    result = cli("cursor", "--protocol", tmp_path / "study.toml", "--record", tmp_path / "a.edf", "--stream", unique())
    assert result.returncode == 2 and message in " ".join(result.stderr.split()) and "looking" not in result.stderr


@pytest.mark.parametrize("decoder", ["imagery", "csp"])
def test_a_later_day_runs_the_protocol_from_the_persons_model(decoder):
    blocks = ({"kind": "calibration", "trials": 2}, {"kind": "targets", "targets": 2, "learn": False})
    played = Played(TaskPlan(seed=1, rest_length=2, blocks=blocks), model_of(decoder))
    assert [(trial.feedback, trial.correct) for trial in played.task.trials] == [(True, True)] * 6
    assert decoder == "csp" or len(played.decoder.personal().arrays["labels"]) == 20 + 4


def test_targets_are_cues_unless_they_were_broken_off():
    markers = [Annotation(0.0, 0.0, "ready")]
    for number, cue in enumerate(one for one in session().annotations if one.text != "rest"):
        ending = ["paused"] if number == 3 else ["rest"] if number == 4 else ["hit", "rest"]
        markers += [
            Annotation(cue.onset, 0.0, f"target {cue.text}"),
            *(Annotation(cue.onset + 4, 0.0, e) for e in ending),
        ]
    recording = held(session().read(), markers)
    assert (
        score_cursor(recording, load_model("imagery")).correct == train_cursor(recording).meta["scores"]["trials"] == 18
    )


@pytest.mark.parametrize("ending", [[], [Annotation(147.0, 0.0, "paused")]])
def test_a_calibration_trial_that_was_broken_off_is_not_scored(ending):
    markers = [Annotation(0.0, 0.0, "ready"), *session().annotations, *ending]
    recording = held(session().read(0, 150 if ending else 147), markers)
    assert score_cursor(recording, load_model("imagery")).trials == 19


def test_a_later_days_model_knows_the_files_of_earlier_days():
    monday = train_cursor(changed(session(), name="monday.edf"), decoder="imagery")
    tuesday = Played(TaskPlan(seed=1, targets=2), monday).decoder.personal()
    assert tuesday.meta["training_files"] == ["monday.edf", HEADER.name]


def test_a_fixed_model_with_more_directions_decides_among_those_of_the_run():
    model = train_cursor(session(duration=300.0, directions=FOUR), decoder="laplacian")
    played = Played(TaskPlan(seed=1, targets=12, time_limit=3), model, Brain(0.0, 1))
    assert {trial.decision for trial in played.task.trials} - {None} == {"left", "right"}


def test_drawn_times_are_placed_among_the_samples_and_nonsense_is_ignored():
    task, reports = walk(TaskPlan(targets=2, seed=1))[0], deque()
    times = DrawnTimes(task, 256, reports)
    times.arrived(100.0, 6.0)
    nonsense = [None, [], {"serial": 0, "drawn": 100.1, "error": 0}, {"serial": 3, "drawn": 100.1, "error": 0}]
    nonsense += [{"serial": 2, "drawn": drawn, "error": 0} for drawn in (np.nan, np.inf, 5.0, "x")]
    reports += [*nonsense, *({"serial": 1, "drawn": drawn, "error": 0.002} for drawn in (100.25, 100.3))]
    times.arrived(100.2, 6.4)  # at twice real time
    assert task.trials[0].drawn is None
    times.arrived(100.4, 6.8)
    assert [(trial.drawn, trial.drawn_error) for trial in task.trials] == [(pytest.approx(6.5), 0.002), (None, None)]


@settings(max_examples=100)
@given(st.integers(0, 10**9))
def test_the_table_gives_the_summary_to_the_last_digit(tmp_path, seed):
    random = np.random.default_rng(seed)
    rows = [
        TrialRow(onset, 2.5, "target left", i + 1, 1, "left", True, "hit", "left", "left", True)
        for i, onset in enumerate((0.05 * np.cumsum(random.integers(60, 120, 6))).tolist())
    ]
    for row in rows:
        row.drawn = row.onset + float(random.uniform(0, 0.5))
    (tmp_path / "a_events.tsv").write_text(table_text(rows))
    assert summarise(read_trials(tmp_path / "a_events.tsv"), ("left", "right")) == summarise(rows, ("left", "right"))


def test_the_report_orders_the_days_and_names_a_bad_table(cli, tmp_path):
    for name, day, hits in (("b", "2026-01-05", 1), ("a", "2026-01-06", 3)):
        ways = ["left"] * hits + ["right"] * (4 - hits)
        rows = [
            TrialRow(
                9.0 * i, 3.0, "target left", i + 1, 1, "left", True, "hit" if i < hits else "miss", way, way, i < hits
            )
            for i, way in enumerate(ways)
        ]
        (tmp_path / f"{name}_events.tsv").write_text(table_text(rows))
        assert read_trials(tmp_path / f"{name}_events.tsv") == rows
        (tmp_path / f"{name}_events.json").write_text(json.dumps({"Start": day, "Protocol": {"directions": []}}))
    (tmp_path / "night_events.tsv").write_text("onset\tduration\teventType\n")
    assert re.findall(r"(\w) +2026-01-0(\d) 00:00 +4 +(\d+) +- +(\d)/4", cli("cursor-report", tmp_path).stdout) == [
        ("b", "5", "25", "1"),
        ("a", "6", "75", "3"),
    ]
    (tmp_path / "a_events.tsv").write_text(table_text(rows).replace("18.0", "soon"))
    for path, message in (("a.edf", "line 4: 'soon'"), ("night_events.tsv", "not a table"), ("c.edf", "no table")):
        result = cli("cursor-report", tmp_path / path)
        assert result.returncode == 2 and message in " ".join(result.stderr.split())


@pytest.mark.parametrize("name", ["run.edf", "day 2.bdf", "sub-01_task-cursor_eeg.edf"])
def test_no_file_of_a_runs_record_passes_for_a_recording_or_is_overwritten_by_detect(cli, tmp_path, name):
    recording, task = tmp_path / name, TargetTask(TaskPlan(targets=4, seed=1), calibrate=False)
    recording.touch()
    record = RunRecord(RecordFiles.beside(recording), task, HEADER, {})
    record.checked({}, 0.0)
    task.begin()
    for step in range(1, 600):
        task.advance(step / 20, velocity := VECTORS.get(task.asked, (0.0, 0.0)))
        record.moved(step / 20, velocity)
    record.close(30.0)
    assert len(list(tmp_path.iterdir())) == 4 and scan([tmp_path]).recordings == [recording]
    assert "trials of a cursor run" in cli("detect", tmp_path, "--out", tmp_path, "--overwrite").stderr


@pytest.fixture
def game():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        yield listener


def test_a_game_hears_velocities_events_and_cues_and_is_told_to_stop(game):
    sink = UdpSink(str(game.getsockname()[1]))
    moving = Readings(np.array([1.0]), np.array([0.9]), np.array([[-0.5, 0.0]]))
    sink.annotation(Annotation(0.5, 0.0, 'target "left"'))
    sink.readings(moving)
    sink.event(StatusEvent(1.5, "lost", ""))
    sink.readings(moving)
    sink.close(2.0)
    heard = [json.loads(game.recv(4096)) for _ in range(6)]
    assert [one.get("text") or one.get("status") or one["x"] for one in heard] == [
        'target "left"',
        -0.5,
        "lost",
        0,
        -0.5,
        0,
    ]


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:99999", "127.0.0.1:1/x", "::1:5", "²"])
def test_a_bad_udp_address(address):
    with pytest.raises(InputError, match="is not HOST:PORT"):
        UdpSink(address)


@pytest.mark.skipif(why_no_browser() is not None, reason=str(why_no_browser()))
def test_two_blocks_of_replayed_trials_in_a_browser_leave_a_table_that_gives_the_summary(cli, tmp_path, data, game):
    (tmp_path / "study.toml").write_text(TWO_BLOCKS)
    name, files = (
        unique(),
        [word for path in sorted((data / "imagery").glob("S007*")) for word in ("--trials-from", path)],
    )
    options = "--protocol", tmp_path / "study.toml", "--view", "--udp", f"127.0.0.1:{game.getsockname()[1]}"
    with (
        chromium() as browser,
        simulator(tmp_path, name, "generate", "cursor", *files, "--cues", "T1=left,T2=right", "--speed", 10),
        cursor(tmp_path, name, *options) as program,
    ):
        until(lambda: "starting when the page is open" in program.stderr)
        page, errors = new_page(browser), []
        page.on("pageerror", errors.append)
        page.goto(re.search(r"live view: (\S+)", program.stderr)[1])
        assert program.wait() == 0
    assert not errors
    assert "velocity" in {json.loads(game.recv(4096))["type"] for _ in range(20)}

    (summary,) = of_type(program.records, "summary")
    with (tmp_path / "run_events.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    hits = [row for row in rows if row["outcome"] == "hit"]
    assert Counter(row["block"] for row in rows) == {"1": 10, "2": 8} and summary["hits"] == len(hits) > 0
    assert summary["accuracy"] == round(np.mean([row["decision"] == row["cue"] for row in rows]), 4)
    assert summary["time_to_target_s"] == round(median(float(row["duration"]) for row in hits), 2)
    delays = [
        float(row["drawn"]) - float(row["onset"]) + 10 * float(row["drawn_error"])
        for row in rows
        if row["drawn"] != "n/a"
    ]
    assert all(delay > 0 for delay in delays) and bool(delays) == bool(summary["cue_delay_s"])

    (tmp_path / "alone").mkdir()
    (tmp_path / "alone" / "x_events.tsv").write_bytes((tmp_path / "run_events.tsv").read_bytes())
    again = json.loads(cli("cursor-report", tmp_path / "alone", "--json").stdout)
    for record in (again, summary):
        del record["decoding"]["decoders"]
    assert {key: again[key] for key in summary.keys() - {"type", "source", "time", "clock"}}.items() <= summary.items()

    path = np.loadtxt(tmp_path / "run_beh.tsv", skiprows=1)
    assert all(abs(path[path[:, 1] == int(row["trial"])][-1, 2]) >= 0.7 for row in hits)
    kept = json.loads((tmp_path / "run_events.json").read_text())
    assert kept["Protocol"]["seed"] == 1 and kept["Model"]["name"] == "imagery"
    repeated = make_plan(tmp_path / "run_events.json", ("up", "down"))
    assert [trial.cue for trial in walk(repeated)[0].trials] == [row["cue"] for row in rows]

    recording = open_recording(tmp_path / "run.edf")
    cues = [(one.onset, one.text) for one in recording.annotations if one.text.removeprefix("target ") in VECTORS]
    assert not recording.warnings and cues == [(pytest.approx(float(row["onset"])), row["trial_type"]) for row in rows]
    scored = cli("evaluate", tmp_path, "--model", "imagery", "--json")
    assert scored.returncode == 0 and "unknown markers" not in scored.stderr, scored.stderr
    assert json.loads(scored.stdout)["trials"] == 18

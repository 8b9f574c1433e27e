"""Nothing here opens a stream or searches: a process with bad settings is given no pylsl at all."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pylsl
import pytest

from rtdetect import InputError
from rtdetect.sources.lsl.library import settings_file

GOOD = Path(os.environ["LSLAPICFG"]).read_text()
DROPPED_BY_LIBLSL = {
    "# a comment\n" + GOOD: "line 1",
    "\ufeff" + GOOD: "byte order mark",
    GOOD + "[tuning\n": "no .section",
    GOOD + "[tuning]\nTimerResolution =\n": "name = value",
    GOOD + "[multicast]\nResolveScope = machine\n": "twice",
    GOOD.replace("= machine", "= machine ; only"): "nothing after it",
    GOOD.replace("= machine", "= Machine"): "one of machine",
    GOOD.replace("= disable", "= off"): "one of disable",
    GOOD.replace("Interfaces = {127.0.0.1}", "Interfaces = {localhost}"): "numeric",
}
IGNORED_BY_LIBLSL = {
    GOOD.replace("[multicast]", "[Multicast]"): r"under \[multicast\]",
    GOOD.replace("ResolveScope", "resolve_scope"): "spelled ResolveScope",
    GOOD.replace("KnownPeers = {127.0.0.1}", "KnownPeers = 127.0.0.1"): "braces",
}
READ_SETTINGS_ONLY = (
    "import ctypes, sys; ctypes.CDLL(sys.argv[1]).lsl_create_streaminfo(b'a', b'', 1, ctypes.c_double(), 1, b'')"
)


@pytest.fixture
def settings(tmp_path, monkeypatch):
    pylsl.StreamInfo(source_id="")  # this process's liblsl has read the good file, and never reads another
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lsl.cfg"))
    return tmp_path / "lsl.cfg"


def run(folder, pylsl_source, *arguments, **environment):
    (folder / "pylsl.py").write_text(pylsl_source)
    environment = {**os.environ, "PYTHONPATH": str(folder), **environment}
    return subprocess.run([sys.executable, "-m", *arguments], env=environment, capture_output=True, text=True)


def liblsl_drops(path):
    command = [sys.executable, "-S", "-c", READ_SETTINGS_ONLY, pylsl.lib.libpath]
    return "rolling back to defaults" in subprocess.run(command, capture_output=True, text=True).stderr


@pytest.mark.parametrize(("text", "cause"), [*DROPPED_BY_LIBLSL.items(), *IGNORED_BY_LIBLSL.items()], ids=range(12))
def test_settings_that_liblsl_would_drop_or_ignore_are_refused(settings, text, cause):
    settings.write_text(text, "utf-8")
    assert liblsl_drops(settings) == (text in DROPPED_BY_LIBLSL)
    with pytest.raises(InputError, match=f"LSLAPICFG.*{cause}"):
        settings_file()


def test_sound_settings_pass_with_comments_windows_line_ends_and_keys_that_are_not_known(settings):
    text = f"; our lab\n{GOOD}[tuning]\nNewKey = 1\n[multicast]\n#ResolveScope = site\nGlobalAddresses = {{}}\n"
    settings.write_bytes(text.replace("\n", "\r\n").encode())
    assert (settings_file(), liblsl_drops(settings)) == (settings, False)


def test_a_file_that_is_missing_or_unreadable_is_refused(settings, monkeypatch):
    with pytest.raises(InputError, match="not a file"):
        settings_file()
    settings.write_text(GOOD)
    monkeypatch.setattr(Path, "open", lambda *_: (_ for _ in ()).throw(PermissionError(13, "Permission denied")))
    with pytest.raises(InputError, match="Permission denied"):
        settings_file()


@pytest.mark.parametrize("command", [("rtdetect", "streams"), ("rtdetect.simulator", "generate", "random")])
def test_bad_settings_are_refused_before_pylsl_is_even_imported(settings, tmp_path, command):
    settings.write_text("ResolveScope machine")
    result = run(tmp_path, "import os; os._exit(99)", *command)
    assert (result.returncode, "line 1" in result.stderr) == (2, True)


def test_without_liblsl_the_remedy_is_to_get_it_and_file_commands_work(tmp_path):
    missing = "raise RuntimeError('LSL binary library file was not found.')"
    result = run(tmp_path, missing, "rtdetect", "streams")
    assert (result.returncode, "reinstall" in result.stderr.lower()) == (2, False)
    assert all(words in result.stderr for words in ("conda-forge liblsl", "PYLSL_LIB", "ARM"))
    saving = ("rtdetect.simulator", "generate", "random", "--duration", "2", "--out", tmp_path / "a.edf")
    assert run(tmp_path, missing, *saving).returncode == 0


def test_pylsl_lib_brings_in_another_copy_of_liblsl_or_is_named_as_the_fault(tmp_path):
    (tmp_path / "liblsl.so").write_text("no library")
    command = [sys.executable, "-m", "rtdetect", "streams", "--timeout", "0"]
    for library, code in ((tmp_path / "liblsl.so", 2), (pylsl.lib.libpath, 0)):
        result = subprocess.run(command, env={**os.environ, "PYLSL_LIB": str(library)}, capture_output=True, text=True)
        assert (result.returncode, "PYLSL_LIB names" in result.stderr) == (code, bool(code))


def test_a_pylsl_without_liblsl_borrows_that_of_mne_lsl(tmp_path):
    """As on ARM Linux."""
    shutil.copytree(Path(pylsl.__file__).parent, tmp_path / "pylsl", ignore=shutil.ignore_patterns("*lsl*.*"))
    code = "from rtdetect.sources.lsl.library import load; print(load(True).lib.libpath)"
    environment = {name: value for name, value in os.environ.items() if name != "PYLSL_LIB"}
    used = subprocess.check_output([sys.executable, "-c", code], env=environment | {"PYTHONPATH": str(tmp_path)})
    assert b"mne_lsl" in used

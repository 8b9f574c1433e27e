"""The formats that are handed to MNE, each written here from its layout; and their pauses and splices."""

import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.io import savemat

from rtdetect import InputError, open_recording
from rtdetect.sources.files.opening import find_recordings
from tests.sources.making import RATE, assert_sound, eeg, write_brainvision, write_edf

LABELS = ("Fp1", "Fp2", "F3")
X = eeg(4, 3)
TENTHS = np.round(X * 10).astype("<i2")


def persyst(folder, more="", name="a.lay"):
    channels = "".join(f"{label}-Ref={number}\n" for number, label in enumerate(LABELS, 1))
    (folder / name).write_text(
        "[FileInfo]\nFile=D:\\Export\\samples.dat\nFileType=Interleaved\nSamplingRate=256\nHeaderLength=0\n"
        f"Calibration=0.1\nWaveformCount=3\nDataType=0\n[ChannelMap]\n{channels}{more}"
    )
    TENTHS.tofile(folder / "samples.dat")
    return folder / name


def nicolet(folder):
    (folder / "a.head").write_text(
        f"start_ts=2021-03-14 15:09:26.000\nnum_samples={len(X)}\nsample_freq=256\nconversion_factor=0.1\n"
        f"num_channels=3\nelec_names=[{','.join(LABELS)}]\n"
    )
    TENTHS.tofile(folder / "a.data")
    return folder / "a.data"


def egi(folder):
    header = struct.pack(">i6hi5hih", 4, 2021, 3, 14, 15, 9, 26, 0, RATE, 3, 1, 0, 0, len(X), 0)
    (folder / "a.raw").write_bytes(header + X.astype(">f4").tobytes())
    return folder / "a.raw"


def nihon_kohden(folder):
    content = bytearray(0x1900)
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    content[0x91], content[0x17FE], content[0x411], content[0x1926:] = 1, 1, 1, b""
    struct.pack_into("<I", content, 0x92, 0x400)
    struct.pack_into("<I", content, 0x412, 0x1900)
    block = struct.pack("<26xHI6xB", RATE, 40, 3) + b"".join(struct.pack("<B9x", code) for code in range(3))
    values = np.c_[np.round(X / (3200 / 32768)) + 32768, np.zeros(len(X))].astype("<u2")
    (folder / "A.EEG").write_bytes(content + block + values.tobytes())
    return folder / "A.EEG"


def cnt(folder):
    header = bytearray(900)
    header[225:245] = b"03/14/21\0\0" + b"15:09:26\0\0"
    struct.pack_into("<H4xH", header, 370, 3, RATE)
    struct.pack_into("<i", header, 864, len(X))
    struct.pack_into("<ifi", header, 886, 900 + 3 * 75 + TENTHS.nbytes, 4.0, 0)
    channels = [
        struct.pack("<10s9xff20xh10xf8xf", label.encode(), 1.0 + place, 2.0 * place, 0, 20.48, 1.0)
        for place, label in enumerate(LABELS)
    ]
    (folder / "a.cnt").write_bytes(header + b"".join(channels) + TENTHS.tobytes() + struct.pack("<Bii", 2, 0, 0))
    return folder / "a.cnt"


def curry(folder):
    pytest.importorskip("curryreader")

    def section(name, lines):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n" + "\n".join(lines) + f"\n{name} END_LIST\n"

    (folder / "a.cdt.dpa").write_text(
        f"DATA_PARAMETERS START\nNumSamples = {len(X)}\nNumChannels = 3\nNumTrials = 1\nSampleFreqHz = 256\n"
        "TriggerOffsetUsec = 0\nDataFormat = FLOAT\nDataSampOrder = SAMP\nSampleTimeUsec = 3906.25\n"
        "StartYear = 2021\nStartMonth = 3\nStartDay = 14\nStartHour = 15\nStartMin = 9\nStartSec = 26\n"
        "DataByteOrder = INTEL\nAmplifierInfo = test\n"
        "StartMillisec = 0\nDATA_PARAMETERS END\nDEVICE_PARAMETERS START\nDataUnit = uV\nNumChanThisGroup = 3\n"
        "DEVICE_PARAMETERS END\n"
        + section("LABELS", LABELS)
        + section("SENSORS", ["30 -80 10", "-30 -80 10", "50 -50 60"])
        + section("IMPEDANCE_VALUES", ["1 1 1"])
    )
    X.astype("<f4").tofile(folder / "a.cdt")
    return folder / "a.cdt"


def eeglab(path, events=(), **fields):
    described = {"nbchan": 3.0, "srate": float(RATE), "pnts": float(len(X)), "trials": 1.0, "xmin": 0.0, "data": X.T}
    sites = np.array([(label,) for label in LABELS], [("labels", object)])
    marks = np.array(list(events), [("type", object), ("latency", float), ("duration", float)])
    savemat(path, {"EEG": described | {"chanlocs": sites, "event": marks} | fields}, appendmat=False)
    return path


@pytest.mark.parametrize("write", [persyst, nicolet, egi, nihon_kohden, cnt, curry])
def test_a_format_is_found_once_and_opens_by_any_part(tmp_path, write):
    path = write(tmp_path)
    assert find_recordings([tmp_path]) == [path]
    for part in tmp_path.iterdir():
        recording = open_recording(part)
        assert_sound(recording)
        np.testing.assert_allclose(recording.read(), X, atol=0.11)
        assert recording.header.rate == RATE


@pytest.mark.filterwarnings("ignore")
def test_an_egi_folder_is_one_recording(tmp_path):
    mffpy = pytest.importorskip("mffpy")
    samples, writer, signal = eeg(2, 33), mffpy.Writer(str(tmp_path / "a.mff")), mffpy.bin_writer.BinWriter(RATE)
    signal.add_block(samples.T.astype(np.float32))
    writer.addxml("fileInfo", recordTime=datetime(2021, 3, 14, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signal)
    writer.write()
    np.testing.assert_allclose(open_recording(*find_recordings([tmp_path])).read(), samples, atol=1e-4)


@pytest.mark.parametrize("case", [str.upper, lambda name: name.replace(".vhdr", ".VHDR"), str.title])
@pytest.mark.parametrize("write", [lambda path: write_brainvision(path / "a.vhdr", X, LABELS), persyst, nicolet])
def test_names_may_be_in_any_case(tmp_path, write, case):
    write(tmp_path)
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name(case(part.name)))
    before = {part: part.read_bytes() for part in tmp_path.iterdir()}
    np.testing.assert_allclose(open_recording(*find_recordings([tmp_path])).read(), X, atol=1e-4)
    assert {part: part.read_bytes() for part in tmp_path.iterdir()} == before


def test_a_layout_that_only_annotates_an_edf_does_not_hide_it(tmp_path):
    (tmp_path / "a.lay").write_text("[FileInfo]\nFile=a.edf\nFileType=EDF\n")
    path = write_edf(tmp_path / "a.edf", X, LABELS)
    assert find_recordings([tmp_path]) == [path]


def test_pauses_are_gaps_and_marks_stay_with_their_samples(tmp_path):
    marks = ["New Segment,,1,1,0,20201231235958000000", "New Segment,,257,1,0,20210101000004000000"]
    marks += ["Comment,awake,513,1,0", "New Segment,,769,1,0,20210101000006000000"]
    layout = "[Patient]\nTestDate=12/31/20\nTestTime=23:59:58\n[SampleTimes]\n0=86398.0\n256=4.0\n768=6.0\n"
    layout += "[Comments]\n2.000,0.000,0,65536,awake\n"
    for path in (write_brainvision(tmp_path / "a.vhdr", X, LABELS, marks), persyst(tmp_path, layout)):
        recording = open_recording(path)
        np.testing.assert_allclose(recording.read(), np.insert(X, [RATE] * 5 * RATE, np.nan, 0), atol=1e-4)
        assert [a.onset for a in recording.annotations if "awake" in a.text] == [7]
        assert (recording.gaps, recording.header.start) == (((RATE, 6 * RATE),), datetime(2020, 12, 31, 23, 59, 58))


def test_nothing_is_judged_across_a_splice(tmp_path):
    import mne

    raw = mne.io.RawArray(X.T * 1e-6, mne.create_info(list(LABELS), RATE, "eeg"), verbose="error")
    joined = mne.concatenate_raws([raw.copy().crop(0, 2, include_tmax=False), raw.crop(2)], verbose="error")
    events = [("boundary", 0.5, np.nan), ("boundary", 2 * RATE + 0.5, 100.0)]
    for source in (eeglab(tmp_path / "a.set", events), joined):
        recording = open_recording(source)
        assert recording.gaps == ((512, 577),) and "break" in recording.warnings[0]
        np.testing.assert_allclose(np.delete(recording.read(), range(512, 577), 0), np.delete(X, range(512, 577), 0))


def test_epochs_are_not_called_damaged(tmp_path):
    import mne

    epochs = mne.EpochsArray(X.T[None] * 1e-6, mne.create_info(list(LABELS), RATE, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    for path in (tmp_path / "a-epo.fif", eeglab(tmp_path / "a.set", trials=2.0)):
        with pytest.raises(InputError, match="it holds epochs"):
            open_recording(path)

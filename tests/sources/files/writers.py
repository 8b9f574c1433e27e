"""Four seconds of three channels in the makers' formats, each written here from its layout.

A paused recording stops after 1 s for PAUSE_S, and has its mark 2 s into the stored samples.
"""

import struct
import warnings
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from scipy.io import savemat

from tests.sources.making import RATE, eeg, write_brainvision

LABELS = ("Fp1", "Fp2", "F3")
X = eeg(4, 3)
TENTHS = np.round(X * 10).astype("<i2")
START = datetime(2021, 3, 14, 23, 59, 58)
PAUSE_S = 6
RESUMED = START + timedelta(seconds=1 + PAUSE_S)


def with_text(path, text):
    path.write_bytes(path.read_bytes().replace(b"TEXT", text))


def brainvision(folder, unit, step):
    path = write_brainvision(folder / "a.vhdr", X, LABELS)
    path.write_text(path.read_text().replace(",,0.1", f",,{step},{unit}"))
    return path


def paused_brainvision(folder, text):
    first, second = (f"New Segment,,{n},1,0,{t:%Y%m%d%H%M%S%f}" for n, t in ((1, START), (RATE + 1, RESUMED)))
    path = write_brainvision(folder / "a.vhdr", X, LABELS, [first, second, "Comment,TEXT,513,1,0"])
    with_text(path.with_suffix(".vmrk"), text)
    return path


def persyst(folder, more="", channels="Fp1-Ref=1\nFp2-Ref=2\nF3-Ref=3\n", header=b""):
    (folder / "a.lay").write_text(
        "[FileInfo]\nFile=D:\\Export\\samples.dat\nFileType=Interleaved\nSamplingRate=256\n"
        f"HeaderLength={len(header)}\nCalibration=0.1\nWaveformCount=3\nDataType=0\n[ChannelMap]\n{channels}{more}"
    )
    (folder / "samples.dat").write_bytes(header + TENTHS.tobytes())
    return folder / "a.lay"


def paused_persyst(folder, text):
    times = f"[Patient]\nTestDate=03/14/21\nTestTime=23:59:58\n[SampleTimes]\n0=86398.0\n256={PAUSE_S - 1}\n"
    path = persyst(folder, f"{times}[Comments]\n2.000,0.000,0,65536,TEXT\n")
    with_text(path, text)
    return path


def nihon_kohden(folder, inputs=(0, 1, 2), pause=None):
    content = bytearray(0x17FE)
    content[:16] = content[0x81:0x91] = b"EEG-1100A V01.00"
    blocks = [(0, X)] if pause is None else [(0, X[:RATE]), (1 + pause, X[RATE:])]
    struct.pack_into("<BI", content, 0x91, 1, 0x400)
    content[0x411] = len(blocks)
    for number, (seconds, samples) in enumerate(blocks):
        struct.pack_into("<I", content, 0x412 + 20 * number, len(content))
        clock = bytes.fromhex(f"{START + timedelta(seconds=seconds):%y%m%d%H%M%S}")
        content += struct.pack("<B19x6sHI6xB", 1, clock, 0xC000 | RATE, 10 * len(samples) // RATE, 3)
        content += b"".join(struct.pack("<B9x", code) for code in inputs)
        content += np.c_[np.round(samples / (3200 / 32768)) + 32768, np.zeros(len(samples))].astype("<u2").tobytes()
    (folder / "A.EEG").write_bytes(content)
    return folder / "A.EEG"


def paused_nihon(folder, text):
    log = bytearray(0x414)
    log[:16] = b"EEG-1100A V01.00"
    struct.pack_into("<BI", log, 0x91, 1, 0x400)
    log[0x412] = 1
    times = f"000002({RESUMED + timedelta(seconds=1):%y%m%d%H%M%S})".encode()
    (folder / "a.log").write_bytes(log + struct.pack("20s25s", text, times))
    return nihon_kohden(folder, pause=PAUSE_S)


def nicolet(folder, labels=b"Fp1,Fp2,F3"):
    (folder / "a.head").write_text(
        f"start_ts={START}.000\nnum_samples={len(X)}\nsample_freq=256\nconversion_factor=0.1\n"
        "num_channels=3\nelec_names=[TEXT]\n"
    )
    with_text(folder / "a.head", labels)
    TENTHS.tofile(folder / "a.data")
    return folder / "a.data"


def egi(folder, step=None):
    """Floats in µV, or whole steps of a range."""
    bits, span = (10, 128) if step else (0, 0)
    header = struct.pack(">i6hi5hih", 2 if step else 4, *START.timetuple()[:6], 0, RATE, 3, 1, bits, span, len(X), 1)
    event = np.arange(len(X)) == 2 * RATE
    rows = np.c_[np.round(X * 8), event].astype(">i2") if step else np.c_[X, event].astype(">f4")
    (folder / "a.raw").write_bytes(header + b"DIN1" + rows.tobytes())
    return folder / "a.raw"


def mff(folder, label):
    mffpy = pytest.importorskip("mffpy")
    from mffpy.bin_writer import BinWriter

    began = START.replace(tzinfo=timezone(-timedelta(hours=3, minutes=30)))
    event = {"beginTime": began + timedelta(seconds=2 + PAUSE_S), "duration": 1_500_000, "code": "SEIZ", "label": label}
    samples, signal = np.tile(X, 11).T.astype(np.float32), BinWriter(RATE)
    signal.add_block(samples[:, :RATE])
    signal.add_block(samples[:, RATE:], offset_us=PAUSE_S * 1_000_000)
    with warnings.catch_warnings(action="ignore"):
        writer = mffpy.Writer(str(folder / "a.mff"))
        writer.addxml("fileInfo", recordTime=began)
        writer.addxml("eventTrack", "Events_marks.xml", name="marks", trackType="EVNT", events=[event])
        writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
        writer.addbin(signal)
        writer.write()
    return folder / "a.mff"


def fif(folder, text):
    import mne

    info = mne.create_info(list(LABELS), RATE, "eeg")
    info.set_meas_date((START - timedelta(hours=2)).replace(tzinfo=UTC))
    with info._unlock():
        info["utc_offset"] = "+02:00"
    raw = mne.io.RawArray(np.insert(X, [RATE] * PAUSE_S * RATE, 0, 0).T * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([1, 2 + PAUSE_S], [PAUSE_S, 1], ["BAD_ACQ_SKIP", text]))
    raw.save(folder / "a_raw.fif", verbose="error")
    return folder / "a_raw.fif"


def cnt(folder, value_bytes=2, step=0.1, count=None):
    samples, header = np.round(X / step).astype(f"<i{value_bytes}"), bytearray(900)
    header[225:245] = b"03/14/21\0\0" + b"23:59:58\0\0"
    struct.pack_into("<H4xH", header, 370, 3, RATE)
    struct.pack_into("<i", header, 864, len(X) if count is None else count)
    struct.pack_into("<ifi", header, 886, 900 + 3 * 75 + samples.nbytes, 4.0, 0)
    channels = [
        struct.pack("<10s9xff20xh10xf8xf", label.encode(), 1.0 + place, 2.0 * place, 0, 204.8, step)
        for place, label in enumerate(LABELS)
    ]
    events = struct.pack("<BiiHBBi", 1, 8, 0, 7, 0, 0, 900 + 3 * 75 + (2 * RATE + 1) * 3 * value_bytes)
    (folder / "a.cnt").write_bytes(header + b"".join(channels) + samples.tobytes() + events)
    return folder / "a.cnt"


def gdf(folder, unit, step):
    """Version 1.25, in records of a second."""
    head = struct.pack(
        "<8s80s80s16sq44xqIII", b"GDF 1.25", b"X X", b"", f"{START:%Y%m%d%H%M%S}00".encode(), 1024, 4, 1, 1, 3
    )
    head += b"".join(label.encode().ljust(16) for label in LABELS) + b" " * 240 + unit.ljust(8) * 3
    for layout, value in zip("ddqq", (-32767 * step, 32767 * step, -32767, 32767), strict=True):
        head += struct.pack(f"<{layout}", value) * 3
    head += b" " * 240 + struct.pack("<I", RATE) * 3 + struct.pack("<I", 3) * 3 + bytes(96)
    events = struct.pack("<BHxIIH", 1, RATE, 1, 2 * RATE + 1, 769)
    (folder / "a.gdf").write_bytes(head + TENTHS.reshape(4, RATE, 3).transpose(0, 2, 1).tobytes() + events)
    return folder / "a.gdf"


def curry(folder, text=None, unit="uV", step=0.1):
    pytest.importorskip("curryreader")

    def section(name, lines):
        return f"\n{name} START\n{name} END\n{name} START_LIST\n" + "\n".join(lines) + f"\n{name} END_LIST\n"

    (folder / "a.cdt.dpa").write_text(
        f"DATA_PARAMETERS START\nNumSamples = {len(X)}\nNumChannels = 3\nNumTrials = 1\nSampleFreqHz = 256\n"
        "TriggerOffsetUsec = 0\nDataFormat = FLOAT\nDataSampOrder = SAMP\nSampleTimeUsec = 3906.25\n"
        "StartYear = 2021\nStartMonth = 3\nStartDay = 14\nStartHour = 23\nStartMin = 59\nStartSec = 58\n"
        "DataByteOrder = INTEL\nAmplifierInfo = test\n"
        f"StartMillisec = 0\nDATA_PARAMETERS END\nDEVICE_PARAMETERS START\nDataUnit = {unit}\nNumChanThisGroup = 3\n"
        "DEVICE_PARAMETERS END\n"
        + section("LABELS", LABELS)
        + section("SENSORS", ["30 -80 10", "-30 -80 10", "50 -50 60"])
        + section("IMPEDANCE_VALUES", ["1 1 1"])
    )
    if text:
        events = section("NUMBER_LIST", ["512\t0\t7\t-1\t512\t512\t0\t0\t0\t0\t0"]) + section("REMARK_LIST", ["TEXT"])
        (folder / "a.cdt.cef").write_text(events)
        with_text(folder / "a.cdt.cef", text)
    (TENTHS * step).astype("<f4").tofile(folder / "a.cdt")
    return folder / "a.cdt"


def eeglab(path, events=(), **fields):
    described = {"nbchan": 3.0, "srate": float(RATE), "pnts": float(len(X)), "trials": 1.0, "xmin": 0.0, "data": X.T}
    sites = np.array([(label,) for label in LABELS], [("labels", object)])
    marks = np.array(list(events), [("type", object), ("latency", float), ("duration", float)])
    savemat(path, {"EEG": described | {"chanlocs": sites, "event": marks} | fields}, appendmat=False)
    return path


def bci2000(folder):
    """With states that straddle bytes, and gains in several units."""
    body = (
        "[ State Vector Definition ] \r\nRunning 1 0 0 0\r\nSourceTime 16 0 0 1\r\nStimulusCode 8 0 2 1\r\n"
        "TargetCode 16 0 3 1\r\nGazeX 12 0 5 1\r\n[ Parameter Definition ] \r\n"
        "Source:Signal%20Properties:DataIOFilter int SamplingRate= 256Hz 256Hz 1 % // the sample rate\r\n"
        "Source list ChannelNames= 3 Fp1 Fp2 EEG%20F3 % % % // names\r\n"
        "Source floatlist SourceChGain= { a b c } 0.1 0.1muV 1e-4mV 0.003 % %\r\n"
        "Source floatlist SourceChOffset= 3 0 100 -5 0 % %\r\n"
        f"Storage string StorageTime= {START.ctime().replace(' ', '%20')} % % %\r\n\r\n"
    )
    first = "BCI2000V= 1.1 HeaderLen= {:6} SourceCh= 3 StatevectorLen= 8 DataFormat= int16\r\n"
    index = np.arange(len(X))
    states = 1 | index << 1 | np.repeat([0, 2, 0, 1], RATE) << 17 | (300 * (index // 128 == 4)) << 25 | index << 41
    rows = np.zeros(len(X), [("samples", "<i2", 3), ("states", "<i8")])
    rows["samples"], rows["states"] = TENTHS + np.array([0, 100, -5]), states
    (folder / "S1R01.dat").write_bytes((first.format(len(first.format(0) + body)) + body).encode() + rows.tobytes())
    return folder / "S1R01.dat"

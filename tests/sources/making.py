"""Recordings built by the tests themselves, independently of rtdetect's readers."""

import struct
from datetime import date, time

import edfio
import numpy as np

from rtdetect.base.electrodes import TEN_TWENTY

RATE = 256


def eeg(seconds=4, channels=19, seed=0):
    """Noise with a 1/f spectrum, about 25 µV, in whole tenths of a µV, so that every format holds it exactly."""
    count = int(seconds * RATE)
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=(count, channels)), axis=0)
    shaped = np.fft.irfft(spectrum / np.sqrt(1 + np.fft.rfftfreq(count, 1 / RATE) ** 2)[:, None], count, axis=0)
    return np.round(25 * shaped / shaped.std(), 1)


def seizure_eeg():
    """A minute of the simulator's EEG with a seizure, with its columns in the order of TEN_TWENTY."""
    from rtdetect.base.electrodes import electrode_name
    from rtdetect.simulator.generate import generate

    made = generate("seizure", 60, 1)
    sites = [electrode_name(label) for label in made.header.labels]
    assert made.header.rate == RATE
    return np.round(made.read()[:, [sites.index(site) for site in TEN_TWENTY]], 1)


def write_edf(path, samples, labels=TEN_TWENTY, rate=RATE, annotations=None, unit="uV", extra=(), **options):
    """Through edfio, at 0.1 µV a step; BDF if the name says so."""
    kind, signal = (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    scale = {"uV": 1, "mV": 1000}[unit]
    ranges = {"physical_range": (-3000 / scale, 3000 / scale), "digital_range": (-30000, 30000)}
    signals = [
        signal(column / scale, rate, label=label, physical_dimension=unit, **ranges)
        for column, label in zip(samples.T, labels, strict=True)
    ]
    notes = annotations if annotations is None else [edfio.EdfAnnotation(*note) for note in annotations]
    recording = edfio.Recording(startdate=date(2021, 3, 14))
    path.parent.mkdir(parents=True, exist_ok=True)
    kind([*signals, *extra], recording=recording, starttime=time(15, 9, 26), annotations=notes, **options).write(path)
    return path


def patch(path, offset, text, width=8):
    content = bytearray(path.read_bytes())
    content[offset : offset + width] = text.ljust(width).encode("latin-1")
    path.write_bytes(content)
    return path


def with_gap(path, after, seconds):
    """Make an EDF+C file of one-second records an EDF+D one whose records from number `after` on come later."""
    content = bytearray(path.read_bytes())
    records, signals = int(content[236:244]), int(content[252:256])
    size = (len(content) - 256 * (signals + 1)) // records
    for record in range(after, records):
        start = 256 * (signals + 1) + record * size
        at = content.rindex(b"+%d\x14\x14" % record, start, start + size)
        stamp = f"+{record + seconds}\x14\x14".encode()
        assert at + len(stamp) < start + size, "the annotation signal is too short; give it a long annotation"
        content[at : at + len(stamp)] = stamp
    content[196] = ord("D")
    path.write_bytes(content)
    return path


def table_text(samples, header=None, delimiter=",", decimal=".", before=None):
    """`before` has a leading cell for each row."""
    rows = [[f"{value:.1f}" for value in row] for row in samples.tolist()]
    rows = rows if before is None else [[first, *row] for first, row in zip(before, rows, strict=True)]
    lines = [delimiter.join(cell.replace(".", decimal) for cell in row) for row in rows]
    return "\n".join([*([delimiter.join(header)] if header else []), *lines]) + "\n"


def xdf_bytes(streams):
    """Each stream is (name, type, rate, channels, stamps, rows of numbers or texts), and perhaps its source id.

    Each channel is (label, unit), and perhaps its scaling factor.
    """

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, (name, kind, rate, channels, stamps, rows, *source) in enumerate(streams, 1):
        is_text = isinstance(rows[0], str)
        described = "".join(
            f"<channel><label>{a}</label><unit>{b}</unit><scaling_factor>{''.join(c)}</scaling_factor></channel>"
            for a, b, *c in channels
        )
        info = (
            f"<info><name>{name}</name><type>{kind}</type><channel_count>{len(channels) or 1}</channel_count>"
            f"<source_id>{''.join(source)}</source_id>"
            f"<nominal_srate>{rate}</nominal_srate><channel_format>{'string' if is_text else 'double64'}"
            f"</channel_format><desc><channels>{described}</channels></desc></info>"
        )
        parts.append(chunk(2, struct.pack("<I", number) + info.encode()))
        parts.append(chunk(4, struct.pack("<Idd", number, stamps[0], 0.0)))
        samples = [
            struct.pack("<Bd", 8, stamp) + (bytes([1, len(row)]) + row.encode() if is_text else row.tobytes())
            for stamp, row in zip(stamps, rows, strict=True)
        ]
        for first in range(0, len(samples), 128):
            some = samples[first : first + 128]
            parts.append(chunk(3, struct.pack("<IBI", number, 4, len(some)) + b"".join(some)))
    return b"".join(parts)


def assert_sound(recording):
    """What every recording promises, whatever file it came from."""
    end = 0
    for start, samples in recording.chunks():
        assert start >= end and len(samples) and samples.dtype == np.float64 and samples.flags.c_contiguous
        assert samples.shape[1] == len(recording.header.labels) == len(recording.header.units)
        end = start + len(samples)
    assert end == recording.length > 0
    assert all(np.isfinite(annotation[:2]).all() for annotation in recording.annotations)


def write_brainvision(path, samples, labels=TEN_TWENTY, marks=()):
    """Each mark is what follows `Mk1=`: type, text, position from 1, length, channel, and perhaps a date."""
    channels = "".join(f"Ch{number}={label},,0.1\n" for number, label in enumerate(labels, 1))
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile={path.stem}.eeg\n"
        f"MarkerFile={path.stem}.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(labels)}\n"
        f"SamplingInterval=3906.25\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n{channels}"
    )
    listed = "".join(f"Mk{number}={mark}\n" for number, mark in enumerate(marks, 1))
    title = "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n[Marker Infos]\n"
    path.with_suffix(".vmrk").write_text(title + listed, "utf-8")
    np.round(samples * 10).astype("<i2").tofile(path.with_suffix(".eeg"))
    return path

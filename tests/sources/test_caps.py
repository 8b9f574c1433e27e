import mne
import numpy as np
import pytest

from rtdetect import InputError, open_recording
from rtdetect.base.electrodes import TEN_TWENTY
from rtdetect.sources.caps import CAPS, cap_advice
from rtdetect.sources.columns import Column, Overrides, default_labels, select

EXTERNAL = [f"EX{number}" for number in range(1, 9)]
UNICORN = [*(f"EEG {n}" for n in range(1, 9)), *(f"{s} {a}" for s in ("Accelerometer", "Gyroscope") for a in "XYZ")]
UNICORN += ["Battery Level", "Counter", "Validation Indicator"]


def directions(montage):
    """Each electrode's direction from the centre of the sphere that fits them all."""
    places = mne.channels.transform_to_head(mne.channels.make_standard_montage(montage)).get_positions()["ch_pos"]
    points = np.array(list(places.values()))
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))[0][:3]
    return {name: (point - centre) / np.linalg.norm(point - centre) for name, point in places.items()}


def sites(labels, channels):
    chosen = select(list(map(Column, labels)), Overrides.checked(None, None, channels))
    return dict(zip(chosen.indices, chosen.labels, strict=True))


@pytest.mark.parametrize("name", ["biosemi32", "biosemi64"])
def test_biosemi_caps_are_in_the_order_of_mne(name):
    assert list(CAPS[name].sites) == mne.channels.make_standard_montage(name).ch_names


@pytest.mark.parametrize(
    ("name", "montage", "degrees"),
    [
        ("biosemi128", "biosemi128", 10),
        ("egi32", "GSN-HydroCel-32", 20),
        ("egi64", "GSN-HydroCel-64_1.0", 20),
        ("egi128", "GSN-HydroCel-128", 20),
        ("egi256", "GSN-HydroCel-256", 20),
    ],
)
def test_a_dense_cap_names_electrodes_that_lie_near_their_sites_and_mirror_each_other(name, montage, degrees):
    cap, net, usual = CAPS[name], directions(montage), directions("biosemi64")
    named = {site: net[socket] for socket, site in zip(cap.sockets, cap.sites, strict=True) if site != "-"}
    assert len(named) == len(cap.sites) - cap.sites.count("-")
    assert {*TEN_TWENTY} <= {*named, "Cz"}
    turn = np.linalg.lstsq(np.array(list(named.values())), np.array([usual[site] for site in named]))[0]
    for site, place in named.items():
        fitted = place @ turn / np.linalg.norm(place @ turn)  # the makers' heads differ in tilt and shape
        assert fitted @ usual[site] > np.cos(np.radians(degrees)), site
        twin = site if site[-1] == "z" else site[:-1] + str(int(site[-1]) + (1 if int(site[-1]) % 2 else -1))
        assert named[twin] * [-1, 1, 1] == pytest.approx(place, abs=0.02), site
        assert site[-1] == "z" or (place[0] < 0) == bool(int(site[-1]) % 2)


@pytest.mark.parametrize(
    ("cap", "labels", "some", "count"),
    [
        ("biosemi32", ["Trig1", *CAPS["biosemi32"].sockets, *EXTERNAL], {1: "Fp1", 8: "C3", 32: "Cz"}, 32),
        ("BioSemi-64", [*CAPS["biosemi128"].sockets, "Status"], {12: "C3", 47: "Cz"}, 64),
        ("biosemi128", CAPS["biosemi128"].sockets, {0: "Cz", 96 + 18: "C3"}, 62),
        ("biosemi32", CAPS["biosemi32"].sites[::-1], {0: "Cz"}, 32),
        ("unicorn", default_labels(17), {0: "Fz", 7: "PO8"}, 8),
        ("unicorn", UNICORN, {1: "C3", 3: "C4"}, 8),
        ("openbci8", ["Sample Index", *CAPS["openbci8"].sockets, "Accel Channel 0", "Other"], {1: "Fp1", 8: "O2"}, 8),
        ("openbci16", default_labels(16), {2: "C3", 15: "P4"}, 16),
        ("egi128", [*CAPS["egi128"].sockets, "VREF", "ECG"], {35: "C3", 128: "Cz"}, 61),
        ("egi256", default_labels(257), {58: "C3", 256: "Cz"}, 60),
    ],
)
def test_a_cap_finds_its_electrodes_among_the_other_columns(cap, labels, some, count):
    found = sites(labels, cap)
    assert (some.items() <= found.items(), len(found)) == (True, count)


@pytest.mark.parametrize(
    ("cap", "labels"),
    [("biosemi32", default_labels(41)), ("openbci8", default_labels(16)), ("biosemi64", CAPS["biosemi32"].sockets)],
)
def test_a_cap_is_refused_where_its_columns_are_not_certain(cap, labels):
    with pytest.raises(InputError, match=f"{cap} is a cap of"):
        sites(labels, cap)


def test_a_cap_is_suggested_and_never_applied_unasked():
    chosen = select(list(map(Column, CAPS["biosemi64"].sockets)), Overrides())
    assert (chosen.labels[:2], "--channels biosemi64" in chosen.warnings[0]) == (("A1", "A2"), True)
    assert "--channels unicorn" in cap_advice(default_labels(17), "UN-2024.06.42")
    assert "--channels openbci16" in cap_advice(default_labels(16), "obci_eeg1")
    assert not cap_advice(CAPS["openbci8"].sites, "obci_eeg1")
    assert not cap_advice(CAPS["unicorn"].sites, "Unicorn")
    assert not cap_advice(default_labels(8))


@pytest.mark.parametrize(
    "content",
    [
        b"C3\n-\nEEG C4-REF\n",
        b"\xef\xbb\xbf# our cap\r\nC3, -,\r\n\r\nEEG C4-REF  # loose\r\n",
        "name\ttype\nC3\tEEG\n-\tMISC\nEEG C4-REF\tEEG\n".encode("utf-16"),
    ],
)
def test_labels_come_from_a_file(tmp_path, content):
    path, signal = tmp_path / "our,cap.txt", tmp_path / "a.npy"
    path.write_bytes(content)
    np.save(signal, np.random.default_rng(0).normal(0, 20, (500, 3)))
    for channels in (path, str(path), str(path).split(",")):
        assert open_recording(signal, rate=250, channels=channels).header.labels == ("C3", "EEG C4-REF")


@pytest.mark.parametrize(
    ("channels", "message"), [(["missing.txt"], "cannot read"), ("C3,C4", "list of labels"), ([1], "list"), (5, "list")]
)
def test_what_is_neither_labels_nor_a_cap_nor_a_file_is_refused(channels, message):
    with pytest.raises(InputError, match=message):
        Overrides.checked(None, None, channels)

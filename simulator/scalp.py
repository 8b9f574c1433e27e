"""Where the electrodes are, and how a patch of cortex shows at each."""

import numpy as np

from rtdetect.base.arrays import Floats
from rtdetect.base.electrodes import TEN_TWENTY

# Degrees from the vertex, and degrees clockwise from the nose, as seen from above.
_SITES = {
    **{"Fp1": (90, -18), "F7": (90, -54), "T7": (90, -90), "P7": (90, -126), "O1": (90, -162)},
    **{"Fp2": (90, 18), "F8": (90, 54), "T8": (90, 90), "P8": (90, 126), "O2": (90, 162)},
    **{"F3": (60, -39), "C3": (45, -90), "P3": (60, -141), "F4": (60, 39), "C4": (45, 90), "P4": (60, 141)},
    **{"Fz": (45, 0), "Cz": (0, 0), "Pz": (45, 180)},
}
_SKULL = 1.15


def place(polar: float, azimuth: float) -> Floats:
    """A point on the unit sphere: x to the right, y to the nose, z up."""
    down, around = np.radians([polar, azimuth])
    return np.array([np.sin(down) * np.sin(around), np.sin(down) * np.cos(around), np.cos(down)])


ELECTRODES = np.array([place(*_SITES[name]) for name in TEN_TWENTY])


def field(direction: Floats, depth: float = 0.35) -> Floats:
    """Each electrode's voltage, at most 1, from a radial dipole `depth` head radii below the scalp.

    The conductor is uniform; the blurring by the skull is imitated by moving the electrodes outwards.
    """
    offsets = ELECTRODES * _SKULL - direction * (1 - depth)
    voltage = offsets @ direction / np.linalg.norm(offsets, axis=1) ** 3
    return voltage / np.abs(voltage).max()


def patches(count: int) -> Floats:
    """The fields of `count` dipoles spread evenly under the cap, shape (count, electrodes), of unit total power."""
    polar = np.degrees(np.arccos(np.linspace(0.98, -0.3, count)))
    fields = np.array([field(place(down, 137.5 * number)) for number, down in enumerate(polar)])
    return fields / np.linalg.norm(fields, axis=0)

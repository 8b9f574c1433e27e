"""The sums of triple products X(i) X(j) X*(i + j) over a window of spectra, for one register of channels.

Spectra, sums and norms are flat arrays of pairs of vectors, as in `fft`. A row of `rows` is an i, the first and the
past-last j, the band of i or -1, and the past-last j in that band. The sums follow the order of the rows.
"""

from rtdetect.base.arrays import Floats, Ints
from rtdetect.kernels.fft import get, put, times
from rtdetect.kernels.jit import inlined
from rtdetect.kernels.registers import register
from rtdetect.kernels.vectors import first_halves, half_difference, sqrt


@inlined
def slide(spectra: Floats, new: int, old: int, fresh: bool, half_full: bool, rows: Ints, sums: Floats) -> None:
    """Add slot `new` and take off slot `old`, or sum all slots but `old` afresh. That one is overwritten.

    Afresh, spectra are added two at a time: negating one negates its triple products. If the register is only
    `half_full` of channels, the other spectrum takes the spare half.
    """
    slots = len(spectra)
    for i in range(len(sums) if fresh else 0):
        sums[i] = 0.0
    for ahead in range(1, slots if fresh else 2, 2):
        if fresh:
            new, second = (old + ahead) % slots, (old + ahead + 1) % slots
            for i in range(spectra.shape[1]):
                spectra[old, i] = 0.0 if second == old else -spectra[second, i]
        if half_full:
            _exchange_in_halves(spectra[new], spectra[old], rows, sums)
        else:
            _exchange(spectra[new], spectra[old], rows, sums)


@inlined
def _exchange(new: Floats, old: Floats, rows: Ints, sums: Floats) -> None:
    pair = 0
    for row in range(len(rows)):
        i = rows[row, 0]
        coming, going = get(new, i), get(old, i)
        for j in range(rows[row, 1], rows[row, 2]):
            a, b = times(coming, get(new, j)), times(going, get(old, j))
            s, t = get(new, i + j), get(old, i + j)
            re, im = get(sums, pair)
            re = re + a[0] * s[0] + a[1] * s[1] - b[0] * t[0] - b[1] * t[1]
            im = im + a[1] * s[0] - a[0] * s[1] - b[1] * t[0] + b[0] * t[1]
            put(sums, pair, (re, im))
            pair += 1


@inlined
def _exchange_in_halves(new: Floats, both: Floats, rows: Ints, sums: Floats) -> None:
    for f in range(len(new) // (2 * register(new))):
        coming, going = get(new, f), get(both, f)
        put(both, f, (first_halves(coming[0], going[0]), first_halves(coming[1], going[1])))
    pair = 0
    for row in range(len(rows)):
        i = rows[row, 0]
        first = get(both, i)
        for j in range(rows[row, 1], rows[row, 2]):
            a, s, (re, im) = times(first, get(both, j)), get(both, i + j), get(sums, pair)
            re += half_difference(a[0] * s[0] + a[1] * s[1])
            im += half_difference(a[1] * s[0] - a[0] * s[1])
            put(sums, pair, (re, im))
            pair += 1


@inlined
def sum_bands(sums: Floats, norms: Floats, rows: Ints, bands: Floats) -> None:
    """Put into `bands` each band's sum of bicoherence and of |B|. The first of each pair in `norms` scales a bin."""
    for i in range(len(bands)):
        bands[i] = 0.0
    pair = 0
    for row in range(len(rows)):
        i, low, band = rows[row, 0], rows[row, 1], rows[row, 3]
        if band >= 0:
            bounded, magnitude = 0.0, 0.0
            for j in range(i + 1, rows[row, 4]):
                re, im = get(sums, pair + j - low)
                size = sqrt(re * re + im * im)
                magnitude += size
                bounded += size * get(norms, j)[0] * get(norms, i + j)[0]
            before = get(bands, band)
            put(bands, band, (before[0] + bounded * get(norms, i)[0], before[1] + magnitude))
        pair += rows[row, 2] - low

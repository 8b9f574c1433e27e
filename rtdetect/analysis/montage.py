"""Re-referencing, which the other functions leave to their caller."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtdetect.base.arguments import checked_arguments, real_array
from rtdetect.base.arrays import Floats
from rtdetect.base.errors import InputError
from rtdetect.base.text import listed
from rtdetect.condition.montage import bipolar


@checked_arguments
def bipolar_pairs(samples: ArrayLike, labels: Sequence[str]) -> tuple[Floats, tuple[str, ...]]:
    """Derive the longitudinal bipolar pairs, on which the seizure model works, from any reference.

    Parameters
    ----------
    samples
        Shape (samples, channels). A NaN spoils only the pairs that need its channel.
    labels
        A label for each column: electrodes against a common reference, or pairs.

    Returns
    -------
    pairs
        Shape (samples, pairs): those of the 18 that the channels give, in clinical order.
    names
        Their names, such as `Fp1-F7`.
    """
    x = real_array(samples, "samples")
    if x.ndim != 2 or x.shape[1] != len(labels):
        raise InputError(f"samples must have shape (samples, {len(labels)}), a column for each label, not {x.shape}")
    montage = bipolar(labels)
    if not montage.present:
        raise InputError(f"no longitudinal pair can be formed from {listed(labels)}; it takes neighbouring 10-20 sites")
    with np.errstate(invalid="ignore"):
        pairs = [x[:, row != 0] @ row[row != 0] for row in montage.weights if row.any()]
    return np.column_stack(pairs), montage.present

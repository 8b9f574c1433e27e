import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rtdetect.kernels.ring import Ring


@given(st.integers(1, 9), st.integers(0, 40), st.integers(1, 5), st.lists(st.integers(0, 600), max_size=20))
def test_every_hop_is_offered_once_with_its_history_in_place(hop, history, batch, cuts):
    samples = np.arange(1.0, 601)[:, None]
    ring, seen = Ring(1, hop, history, batch), []
    address = ring.data.ctypes.data
    for chunk in np.split(samples, sorted(cuts)):
        for first, hops in ring.feed(chunk):
            t = np.arange(first * hop - history, (first + hops) * hop)
            assert (ring.data[t % len(ring.data), 0] == np.maximum(t + 1, 0)).all() and hops <= batch
            seen += range(first, first + hops)
    assert seen == list(range(600 // hop)) and ring.data.ctypes.data == address

import copy
import gc
import pickle
from functools import partial

import numba
import numpy as np
import pytest

from rtdetect import Detector, load_model
from rtdetect.kernels import chain as chains
from rtdetect.kernels.chain import Chain
from rtdetect.kernels.jit import compiled, warn_of_fallback

jitted = numba.njit(_nrt=False, boundscheck=True)


@jitted
def fill(sources, gain, shift, out, first, hops):
    for h in range(hops):
        out[h, 1] = gain * sources[h % 2][first + h] + shift


@jitted
def exceeds(x, limit, hops):
    return x[hops - 1, 1] > limit


@jitted
def note(log, digit, first, hops):
    log[0] = 1000 * log[0] + 100 * digit + 10 * first + hops


@jitted
def count(x, hops):
    return hops


@pytest.fixture(params=["linked", "in Python"])
def build(request, monkeypatch):
    """`Chain`, and `Chain` under a Numba that lays its arrays out differently."""
    warn_of_fallback.cache_clear()
    if request.param == "linked":
        return Chain
    monkeypatch.setattr(chains, "_ARRAY_FIELDS", ("data", "shape"))

    def warned(*steps):
        with pytest.warns(RuntimeWarning, match="each hop takes longer"):
            return Chain(*steps)

    return warned


def test_steps_for_each_hop_follow_the_others_hop_by_hop(build):
    log, x = np.zeros(1, np.int64), np.zeros((2, 2))
    chain = build([partial(note, log, 1)], [partial(note, log, 2), partial(exceeds, x, 1.0), partial(note, log, 3)])
    x[1, 1] = 2
    assert not chain.run(7, 2) and log[0] == 172_201_301_211_311
    x[0, 1] = 2
    assert chain.run(7, 1) and not chain.run(7, 0)


def test_a_chain_does_what_its_steps_do_with_any_layout_and_keeps_their_arrays_alive(build):
    def steps():
        sources, out = (np.arange(40.0)[::2], np.arange(60.0)[::-3]), np.zeros((2, 6), np.float32).T
        return [partial(fill, sources, 0.5, -3, out), partial(exceeds, out, 20.0)], out

    own, out = steps()
    chain = build(own)
    del own
    gc.collect()
    (filling, judging), expected = steps()
    flags = []
    for first, hops in ((0, 2), (3, 6), (1, 1)):
        filling(first, hops)
        flags.append(chain.run(first, hops))
        assert flags[-1] is judging(hops)
        np.testing.assert_array_equal(out, expected)
    assert flags == [True, False, False]
    with pytest.raises(IndexError):
        chain.run(0, 7)


def test_what_cannot_be_chained_is_refused():
    with pytest.raises(TypeError, match="no step of a chain"):
        Chain([partial(exceeds, np.zeros((2, 2)), 1.0, 1)])
    with pytest.raises(TypeError, match="it returns int64"):
        Chain([partial(count, np.zeros(1))])
    with pytest.raises(TypeError, match="a chain takes arrays"):
        Chain([partial(exceeds, np.zeros((2, 2)), np.float32(1))])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_a_copy_has_arrays_of_its_own_or_is_refused(duplicate):
    x = np.zeros((1, 2))
    twin_x, twin = duplicate((x, compiled(partial(exceeds, x, 1.0))))
    twin_x[:] = 2
    assert twin(1) and not x.any()
    with pytest.raises(TypeError, match="build another from the model"):
        duplicate(Detector(model := load_model(), 256, model.meta["channels"]))

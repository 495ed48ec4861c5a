"""Random numbers addressed by name, so that no result depends on the order in which work is done.

A stream is a 64-bit key. Its i-th number is the SplitMix64 hash (Steele, Lea and Flood 2014) of the key and i, and
that number can be the key of another stream: seed -> replicate -> row -> variable -> draw.
"""

import math

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(0x3FF0000000000000)
_LOG = tuple(np.float32(2 / k) for k in (1, 3, 5, 7))
_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))


@inlined
def bits(key: np.uint64, i: int) -> np.uint64:
    """The i-th 64 bits of a stream."""
    x = key + np.uint64(i + 1) * STRIDE
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def uniform(key: np.uint64, i: int) -> float:
    """The i-th number of a stream, as a uniform strictly between 0 and 1."""
    return np.uint64((bits(key, i) >> np.uint64(12)) | _ONE).view(np.float64) - (1.0 - 2.0**-53)


@inlined
def normal(key: np.uint64, i: int) -> float:
    """The i-th number of a stream, as a standard normal good to about 1e-6: Box-Muller by series, in float32."""
    x, single = bits(key, i), np.float32
    u = single(single(np.int32(x >> np.uint64(33))) + single(0.5)).view(np.int32)  # 2^31 times a uniform
    exponent = np.int32((u - 0x3F3504F3) >> 23)  # Leaves a mantissa between 1/sqrt(2) and sqrt(2).
    mantissa = np.int32(u - (exponent << 23)).view(single)
    r = (mantissa - single(1)) / (mantissa + single(1))
    q, c = r * r, _LOG
    log = r * (c[0] + q * (c[1] + q * (c[2] + q * c[3]))) + single(np.int32(exponent - 31)) * single(math.log(2))
    angle = single(np.int32(x)) * single(2.0**-32)
    a, s = angle * angle, _SINE
    sine = angle * (s[0] + a * (s[1] + a * (s[2] + a * (s[3] + a * (s[4] + a * s[5])))))
    return np.float64(np.sqrt(single(-2) * log)) * np.float64(sine)


def root(seed: int) -> Keys:
    """The stream of a seed, as an array of one key."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


def spawn(keys: Keys, labels: int | Ints) -> Keys:
    """The streams that `labels` name within `keys`. Either may be a single one."""
    return _spawn(keys, np.array(labels, np.int64, ndmin=1))


@compiled
def _spawn(keys: Keys, labels: Ints) -> Keys:
    out = np.empty(keys.size if labels.size == 1 else labels.size, np.uint64)
    for i in range(out.size):
        out[i] = bits(keys[min(i, keys.size - 1)], labels[min(i, labels.size - 1)])
    return out


@compiled
def uniforms(keys: Keys, count: int) -> Floats:
    """The first `count` uniforms of each stream."""
    out = np.empty((keys.size, count))
    for i in range(keys.size):
        key = keys[i]
        for v in range(count):
            out[i, v] = uniform(key, v)
    return out


@compiled
def add_normals(values: Floats, keys: Keys, spread: Floats) -> None:
    """Add normal noise to each row of `values`, from that row's stream and with that row's standard deviation."""
    for i in range(keys.size):
        key, scale = keys[i], spread[i]
        for v in range(values.shape[1]):
            values[i, v] += scale * normal(key, v)

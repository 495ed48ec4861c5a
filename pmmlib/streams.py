"""Random numbers addressed by name, so that no result depends on the order in which work is done.

A stream is a 64-bit key. Its i-th number is the SplitMix64 hash (Steele, Lea and Flood 2014) of the key and i, and
that number can be the key of another stream: seed -> replicate -> row -> variable -> draw.
"""

import math

import numpy as np

from .jit import Floats, Keys, compiled, inlined

STRIDE = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(0x3FF0000000000000)
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(7))


@inlined
def bits(key: np.uint64, i: int) -> np.uint64:
    """The i-th 64 bits of a stream."""
    x = key + np.uint64(i + 1) * STRIDE
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def _fraction(mantissa: np.uint64) -> np.float64:
    """52 bits as a number strictly between 0 and 1."""
    return np.uint64(mantissa | _ONE).view(np.float64) - (1.0 - 2.0**-53)


@inlined
def uniform(key: np.uint64, i: int) -> float:
    """The i-th number of a stream, as a uniform."""
    return _fraction(bits(key, i) >> np.uint64(12))


@inlined
def normal(key: np.uint64, i: int) -> float:
    """The i-th number of a stream, as a standard normal: Box-Muller, with series in place of library calls."""
    x = bits(key, i)
    u = np.float64(_fraction(x >> np.uint64(12))).view(np.int64)
    exponent = (u - 0x3FE6A09E667F3BCD) >> 52  # Leaves a mantissa between 1/sqrt(2) and sqrt(2).
    mantissa = np.int64(u - (exponent << 52)).view(np.float64)
    r = (mantissa - 1.0) / (mantissa + 1.0)
    q = r * r
    log = r * (2.0 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7 + q * (2 / 9))))) + np.int32(exponent) * math.log(2.0)
    angle = _fraction((x << np.uint64(38)) >> np.uint64(12)) - 0.5
    a, c = angle * angle, _SINE
    sine = angle * (c[0] + a * (c[1] + a * (c[2] + a * (c[3] + a * (c[4] + a * (c[5] + a * c[6]))))))
    return math.sqrt(-2.0 * log) * sine


def root(seed: int) -> Keys:
    """The stream of a seed, as an array of one key."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


def spawn(keys: Keys, labels: np.typing.ArrayLike) -> Keys:
    """The streams that `labels` name within `keys`; the two broadcast."""
    starts = keys + np.atleast_1d(labels).astype(np.uint64) * STRIDE
    return _first_bits(starts.ravel()).reshape(starts.shape)


@compiled
def _first_bits(keys: Keys) -> Keys:
    out = np.empty_like(keys)
    for i in range(keys.size):
        out[i] = bits(keys[i], 0)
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

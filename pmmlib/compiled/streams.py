"""Counter-based random numbers, so that no result depends on the order in which work is done.

A stream is a 64-bit key. Its i-th number is the SplitMix64 hash (Steele, Lea and Flood 2014) of the key and i, and
that number can be the key of another stream: seed -> replicate -> row -> variable -> draw.
In `bits`, `uniform` and `normal`, i may be one number or lanes of them.
"""

import math
from functools import partial
from typing import Any

import numpy as np

from pmmlib.base.arrays import Floats, Ints, Keys
from pmmlib.compiled.jit import compiled, inlined
from pmmlib.compiled.lanes import convert, reinterpret, square_root

STRIDE = np.uint64(0x9E3779B97F4A7C15)
"""Adding this to a key advances its stream by one number."""

_BITS_OF_ONE = np.float64(1).view(np.uint64)
_BITS_OF_ROOT_HALF = np.float32(math.sqrt(0.5)).view(np.int32)
_SINGLE_MANTISSA_BITS = 23
# The Taylor series of log((1 + r) / (1 - r)) and of sin(pi x), in odd powers.
_LOG = tuple(np.float32(2 / k) for k in (1, 3, 5, 7))
_SINE = tuple(np.float32((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1)) for k in range(6))


@inlined
def bits(key: np.uint64, i: Any) -> Any:
    """The i-th 64 bits of a stream."""
    x = key + convert(i + 1, np.uint64) * STRIDE
    # The shifts and multipliers are SplitMix64's.
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def advanced(key: np.uint64, numbers: int) -> np.uint64:
    """The key of the same stream, less its first `numbers`."""
    return key + np.uint64(numbers) * STRIDE


@inlined
def uniform(key: np.uint64, i: Any) -> Any:
    """The i-th number of a stream, as a uniform strictly between 0 and 1."""
    mantissa = bits(key, i) >> np.uint64(12)  # A float's mantissa has 52 of the 64 bits.
    from_one_to_two = reinterpret(mantissa | _BITS_OF_ONE, np.float64)
    return from_one_to_two - (1.0 - 2.0**-53)  # Taking off just less than 1 keeps clear of 0.


@inlined
def normal(key: np.uint64, i: Any) -> Any:
    """The i-th number of a stream, as a standard normal good to about 1e-6.

    This is Box and Muller's sqrt(-2 log u) sin(angle), in single precision and by series, so that it vectorises.
    The high 31 bits give u, and the low 32 the angle.
    """
    single = np.float32
    random = bits(key, i)

    # Write 2^31 u as mantissa 2^exponent, with the mantissa from 1/sqrt(2) to sqrt(2), where the series is quick.
    high = convert(convert(random >> np.uint64(33), np.int32), single) + single(0.5)
    high_bits = reinterpret(high, np.int32)
    exponent = (high_bits - _BITS_OF_ROOT_HALF) >> _SINGLE_MANTISSA_BITS
    mantissa = reinterpret(convert(high_bits - (exponent << _SINGLE_MANTISSA_BITS), np.int32), single)
    r = (mantissa - single(1)) / (mantissa + single(1))  # The mantissa is (1 + r) / (1 - r).
    square = r * r
    log_mantissa = r * (_LOG[0] + square * (_LOG[1] + square * (_LOG[2] + square * _LOG[3])))
    log_u = log_mantissa + convert(convert(exponent - 31, np.int32), single) * single(math.log(2))

    angle = convert(convert(random, np.int32), single) * single(2.0**-32)  # In units of pi, from -1/2 to 1/2.
    square = angle * angle
    higher_terms = _SINE[3] + square * (_SINE[4] + square * _SINE[5])
    sine = angle * (_SINE[0] + square * (_SINE[1] + square * (_SINE[2] + square * higher_terms)))

    radius = square_root(single(-2) * log_u)
    return convert(radius, np.float64) * convert(sine, np.float64)


def root(seed: int) -> Keys:
    """The stream of a seed, as an array of one key."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64).astype(np.uint64)


def spawn(keys: Keys, labels: int | Ints) -> Keys:
    """The streams that `labels` name within `keys`. Either may be a single one."""
    return _spawn(keys, np.array(labels, np.int64, ndmin=1))


@partial(compiled, is_brief=True)
def _spawn(keys: Keys, labels: Ints) -> Keys:
    out = np.empty(keys.size if labels.size == 1 else labels.size, np.uint64)
    for i in range(out.size):
        key = keys[0 if keys.size == 1 else i]
        label = labels[0 if labels.size == 1 else i]
        out[i] = bits(key, label)
    return out


@compiled
def uniforms(keys: Keys, count: int) -> Floats:
    """The first `count` uniforms of each stream."""
    out = np.empty((keys.size, count))
    for stream in range(keys.size):
        key = keys[stream]
        for i in range(count):
            out[stream, i] = uniform(key, i)
    return out

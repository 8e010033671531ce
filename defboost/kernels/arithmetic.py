"""Small functions for kernels. None has a branch or a call, so loops over them vectorise."""

import math
from typing import Any

import numpy as np

from defboost.kernels.compiler import Floats, Integers, fused, inline, summing

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_NEGLIGIBLE = 1e-8
LOG2_E = 1 / math.log(2)
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves round(x) + 1023, an exponent field, in the low bits
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
# 2^f for |f| ≤ ½, as Taylor's series of degree 14 cut to degree 10 in Chebyshev's basis. It is off by under 5e-16.
_EVEN_SERIES = (
    7.074194544050079e-09,
    1.3215432534332434e-06,
    0.0001540353046372786,
    0.009618129107587253,
    0.24022650695910158,
    1.0,
)
_ODD_SERIES = (
    1.0208690801113914e-07,
    1.5252657257316608e-05,
    0.0013333558230170456,
    0.05550410866444768,
    0.69314718055995,
)
_ATANH_EVEN, _ATANH_ODD = (tuple(1 / power for power in range(top, 0, -4)) for top in (33, 31))
_COSINE_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(16, -1, -2))
_SINE_SERIES = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(15, 0, -2))


@inline
def clip(value: float, low: float = -1.0, high: float = 1.0) -> float:
    value = value if value > low else low
    return value if value < high else high


@inline
def young_rate(count: float, least: float) -> float:
    """For a moving average whose first values may be far too large. They fade as the eighth power of the count."""
    return 1.0 if count <= 1 else clip(8 / count, least, 0.5)


@inline
def tamed(square: float, usual: float, most: float) -> float:
    """A squared error, cut to at `most` so many usual ones. After outcomes all alike, the usual one says nothing."""
    return square if usual < _NEGLIGIBLE * square else min(square, most * usual)


@inline
def sign(value: float) -> float:
    return 1.0 if value >= 0 else -1.0


@inline
def _bits(value: float) -> Any:
    return np.float64(value).view(np.int64)


@inline
def _from_bits(bits: Any) -> Any:
    return np.int64(bits).view(np.float64)


@inline
def _scaled(value: float, power: int) -> float:
    """value·2^power for a value near 1, by adding to its exponent. It saturates near 1e-301."""
    return _from_bits(_bits(value) + (max(power, -1000) << 52))


@fused
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    result = coefficients[0]
    for coefficient in coefficients[1:]:
        result = result * x + coefficient
    return result


@fused
def exp(x: float) -> float:
    """eˣ to within 5e-16 relative, as 2ᵏ·eʳ with |r| ≤ ln(2)/2. The argument saturates at ±700."""
    x = clip(x, -700.0, 700.0)
    shifted = x * LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    return _horner(_EXP_SERIES, r) * _from_bits(_bits(shifted) << 52)


@fused
def powers_of_two(x: float, shift: int) -> tuple[float, float]:
    """2^(x − shift) and 2^(−x − shift), for |x| ≤ shift + 1. They share the even and odd parts of one series."""
    rounded = x + _ROUNDER
    f = x - (rounded - _ROUNDER)
    even, odd = _horner(_EVEN_SERIES, f * f), _horner(_ODD_SERIES, f * f)
    whole = _bits(rounded) - _bits(_ROUNDER)
    return _scaled(even + odd * f, whole - shift), _scaled(even - odd * f, -whole - shift)


@fused
def log1p(x: float) -> float:
    """ln(1 + x) for |x| ≤ ½, as 2·atanh(x/(2 + x))."""
    s = x / (2 + x)
    square = s * s
    # Two short series: the compiler would not unroll one long one, and the caller's loop would stay scalar.
    return 2 * s * (_horner(_ATANH_EVEN, square * square) + square * _horner(_ATANH_ODD, square * square))


@fused
def cos_and_sin(x: float) -> tuple[float, float]:
    """From the series for a quarter of the angle, which is doubled twice. They are off by about 1e-16·(10 + |x|)."""
    quarter = x / 4 - math.pi / 2 * np.rint(x * (1 / math.tau))
    cosine, sine = _horner(_COSINE_SERIES, quarter * quarter), quarter * _horner(_SINE_SERIES, quarter * quarter)
    cosine, sine = cosine * cosine - sine * sine, 2 * sine * cosine
    return cosine * cosine - sine * sine, 2 * sine * cosine


@summing
def dot(left: Floats, right: Floats) -> float:
    result = 0.0
    for i in range(len(left)):
        result += left[i] * right[i]
    return result


@summing
def total(values: Floats) -> float:
    result = 0.0
    for i in range(len(values)):
        result += values[i]
    return result


@inline
def fill(values: Any, value: float) -> None:
    for i in range(len(values)):
        values[i] = value


@inline
def copy_into(target: Any, source: Any) -> None:
    for i in range(len(target)):
        target[i] = source[i]


@inline
def are_equal(left: Any, right: Any) -> bool:
    differences = 0
    for i in range(len(left)):
        differences += left[i] != right[i]
    return differences == 0


@inline
def largest(values: Floats) -> float:
    result = values[0]
    for i in range(1, len(values)):
        result = values[i] if values[i] > result else result
    return result


@inline
def largest_magnitude(values: Floats) -> float:
    """Magnitudes order as their bits do, and a maximum of integers vectorises."""
    result = 0
    for i in range(len(values)):
        result = max(result, _bits(abs(values[i])))
    return _from_bits(result)


@inline
def add_multiple(values: Floats, times: float, addends: Floats) -> float:
    """values += times·addends. Returns `largest_magnitude(values)`, found in the same pass."""
    result = 0
    for i in range(len(values)):
        values[i] += times * addends[i]
        result = max(result, _bits(abs(values[i])))
    return _from_bits(result)


@inline
def extent(values: Floats) -> int:
    """How many there are up to the last that is above zero."""
    count = len(values)
    while count > 0 and values[count - 1] <= 0:
        count -= 1
    return count


@inline
def scrambled(bits: Any) -> Any:
    """SplitMix64's number for this unsigned counter."""
    bits = bits * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    return (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)


@inline
def uniform(draws: Integers) -> float:
    """The next number in [0, 1). The whole state is one counter, so a saved model goes on alike."""
    draws[0] += 1
    return float(scrambled(np.uint64(draws[0])) >> np.uint64(11)) / 2.0**53

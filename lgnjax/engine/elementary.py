"""The elementary functions in float32, from nothing but arithmetic, comparisons and bit shifts.

Every compiler and device has an exp of its own, and they differ in the last place. These give the
same bits in every kernel, and are within a few units in the last place of the true value. They
rely on each operation being rounded as it is written, which both kernels see to.
"""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

_LN2_HIGH = 0.693115234375  # 12 bits, so that its product with an exponent is exact
_LN2_LOW = math.log(2) - _LN2_HIGH
_MANTISSA_BITS = 23
_EXP_RANGE = 104.0  # beyond it, exp is zero or infinite

# Polynomials, highest power first. The first two are Taylor series, and the others interpolate
# at Chebyshev's nodes.
_EXP = [1 / math.factorial(n) for n in range(7, 1, -1)]  # (exp(r) − 1 − r) / r²
_ATANH = [2 / n for n in (11, 9, 7, 5, 3)]  # (2 atanh(s) − 2 s) / s³, in s²
_ERF = (  # erf(x) / x, in x², up to 1
    *(7.87587511e-05, -0.00080168643, 0.00518908743, -0.026854212),
    *(0.112835947, -0.376126267, 1.12837917),
)
_ERFC = (  # erfc(x) exp(x²) / t, in t − ½, where t = 2 / (2 + x), from ½ to 10.1
    *(-0.0663872003, 0.0504132745, 0.0971947286, -0.103385189, -0.172021689),
    *(0.145760067, 0.558943385, 0.687160759, 0.510791354),
)


def exp(x: Array) -> Array:
    return _exp_of_sum(jnp.clip(x, -_EXP_RANGE, _EXP_RANGE))


def exp2(x: Array) -> Array:
    x = jnp.clip(x, -150, 150)
    whole = jnp.round(x)
    return _scaled(1 + _near_zero_expm1((x - whole) * math.log(2)), whole)


def expm1(x: Array) -> Array:
    return jnp.where(x > 20, exp(x), _moderate_expm1(jnp.clip(x, -20, 20)))


def logistic(x: Array) -> Array:
    return 1 / (1 + exp(-x))


def tanh(x: Array) -> Array:
    grown = _moderate_expm1(2 * jnp.minimum(jnp.abs(x), 10))
    return _with_sign_of(x, grown / (grown + 2))


def sinh(x: Array) -> Array:
    grown = _moderate_expm1(jnp.minimum(jnp.abs(x), 20))
    return _with_sign_of(x, jnp.where(jnp.abs(x) > 20, cosh(x), (grown + grown / (grown + 1)) / 2))


def cosh(x: Array) -> Array:
    whole, rest = _reduced(jnp.minimum(jnp.abs(x), _EXP_RANGE))
    half = _scaled(1 + _near_zero_expm1(rest), whole - 1)
    return half + 0.25 / half


def log(x: Array) -> Array:
    exponent, rest = _log_parts(x)
    return _log_limits(x, exponent * _LN2_HIGH + (_near_zero_log1p(rest) + exponent * _LN2_LOW))


def log2(x: Array) -> Array:
    exponent, rest = _log_parts(x)
    return _log_limits(x, exponent + _near_zero_log1p(rest) * (1 / math.log(2)))


def log1p(x: Array) -> Array:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded
    return log(rounded) + jnp.where(jnp.isfinite(lost), lost, 0)


def power(x: Array, y: Array) -> Array:
    """exp(y log x), with the logarithm in two parts, since y magnifies its error."""
    y = y.astype(x.dtype)
    high, low = _long_log(jnp.abs(x))
    rough, y_high = y * _log_limits(jnp.abs(x), high + low), _leading_bits(y)
    size = jnp.where(
        jnp.abs(rough) < _EXP_RANGE,
        _exp_of_sum(y_high * high, (y - y_high) * high + y * low),
        jnp.where(rough < 0, 0, rough * np.inf),
    )
    size = jnp.where((y == 0) | (x == 1) | (x == -1) & (y == y), 1, size)
    whole, even = jnp.floor(y) == y, jnp.floor(y / 2) == y / 2
    signed = jnp.where(whole & ~even, _with_sign_of(x, size), size)
    return jnp.where((x < 0) & (x > -np.inf) & ~whole, np.nan, signed)


def erf(x: Array) -> Array:
    return jnp.where(jnp.abs(x) < 1, _near_zero_erf(x), _with_sign_of(x, 1 - _tail(x)))


def erfc(x: Array) -> Array:
    tail = _tail(x)
    return jnp.where(jnp.abs(x) < 0.5, 1 - _near_zero_erf(x), jnp.where(x < 0, 2 - tail, tail))


def _near_zero_erf(x: Array) -> Array:
    return x * _polynomial(_ERF, x * x)


def _tail(x: Array) -> Array:
    """erfc(|x|), for |x| of ½ or more."""
    x = jnp.minimum(jnp.abs(x), 10.1)
    t, high = 2 / (2 + x), _leading_bits(x)
    return _exp_of_sum(-high * high, (high - x) * (high + x)) * (t * _polynomial(_ERFC, t - 0.5))


def _exp_of_sum(high: Array, low: Array | None = None) -> Array:
    whole, rest = _reduced(high, low)
    return _scaled(1 + _near_zero_expm1(rest), whole)


def _reduced(high: Array, low: Array | None = None) -> tuple[Array, Array]:
    """The whole n and the small r for which high + low = n log 2 + r."""
    whole = jnp.round((high if low is None else high + low) * (1 / math.log(2)))
    small = whole * -_LN2_LOW
    return whole, (high - whole * _LN2_HIGH) + (small if low is None else small + low)


def _near_zero_expm1(x: Array) -> Array:
    return x + x * x * _polynomial(_EXP, x)


def _moderate_expm1(x: Array) -> Array:
    whole, rest = _reduced(x)
    scale = _two_to(whole)
    return _near_zero_expm1(rest) * scale + (scale - 1)


def _scaled(x: Array, whole: Array) -> Array:
    """x 2ⁿ, by two factors, since 2ⁿ itself may be out of range."""
    half = jnp.floor(whole * 0.5)
    return x * _two_to(half) * _two_to(whole - half)


def _two_to(whole: Array) -> Array:
    """The sum holds the biased exponent in its lowest bits."""
    return _from_bits(_bits(whole + (2.0**_MANTISSA_BITS + 127)) << _MANTISSA_BITS)


def _log_parts(x: Array) -> tuple[Array, Array]:
    """The n and f for which x = 2ⁿ (1 + f), with 1 + f between √½ and √2."""
    exponent = (_bits(x) - np.float32(math.sqrt(0.5)).view(np.int32)) >> _MANTISSA_BITS
    return exponent.astype(x.dtype), _from_bits(_bits(x) - (exponent << _MANTISSA_BITS)) - 1


def _near_zero_log1p(f: Array) -> Array:
    """log(1 + f) = 2 atanh(s), for s = f / (2 + f); and 2 s = f − s f."""
    s = f / (2 + f)
    return f - s * (f - s * s * _polynomial(_ATANH, s * s))


def _long_log(x: Array) -> tuple[Array, Array]:
    """The logarithm as its 12 leading bits, and the rest."""
    exponent, f = _log_parts(x)
    s = f / (2 + f)
    s_high, f_high = _leading_bits(s), _leading_bits(f)
    s_low = ((f - 2 * s_high) - s_high * f_high - s_high * (f - f_high)) / (2 + f)
    s = s_high + s_low
    first, second = exponent * _LN2_HIGH, 2 * s_high
    third = 2 * s_low + s * s * s * _polynomial(_ATANH, s * s) + exponent * _LN2_LOW
    high = _leading_bits(first + second + third)
    return high, ((first - high) + second) + third


def _log_limits(x: Array, logarithm: Array) -> Array:
    beyond = jnp.where(x == 0, -np.inf, jnp.where(x > 0, x, np.nan))
    return jnp.where((x > 0) & (x < np.inf), logarithm, beyond)


def _polynomial(coefficients: Sequence[float], x: Array) -> Array:
    total = coefficients[0] * x + coefficients[1]
    for coefficient in coefficients[2:]:
        total = total * x + coefficient
    return total


def _leading_bits(x: Array) -> Array:
    """The first 12 of the 24, so that the product of two such numbers is exact."""
    return _from_bits(_bits(x) & np.int32(-(1 << 12)))


def _with_sign_of(x: Array, size: Array) -> Array:
    return _from_bits(_bits(size) ^ (_bits(x) & np.int32(-(1 << 31))))


def _bits(x: Array) -> Array:
    return lax.bitcast_convert_type(x, jnp.int32)


def _from_bits(bits: Array) -> Array:
    return lax.bitcast_convert_type(bits, jnp.float32)

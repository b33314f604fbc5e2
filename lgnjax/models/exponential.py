"""A power of two for a model's step, where XLA's exp would be a third of all the work."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

# The polynomial of least relative error for 2^f, where |f| <= 1/2; highest power first.
_COEFFICIENTS = (0.0013264727, 0.0096715129, 0.055507337, 0.24022242, 0.69314698, 1.0)
_MANTISSA_BITS = 23
_LIMIT = 44.0  # far enough to reach any spike peak in one step, and still finite


@jax.jit
def multiply_add(a: Array, b: Array, c: Array) -> Array:
    """a b + c. The engine knows this call by name, and rounds it once if the processor can."""
    return a * b + c


def power_of_two(x: Array) -> Array:
    """2^x to two units in float32's last place, for x held within ±44."""
    x = jnp.where(x > _LIMIT, _LIMIT, x)  # cheaper than XLA's minimum and maximum
    return _unlimited(jnp.where(x < -_LIMIT, -_LIMIT, x))


@jax.custom_jvp
def _unlimited(x: Array) -> Array:
    whole = jnp.round(x)
    fraction, power = (x - whole).astype(jnp.float32), np.float32(_COEFFICIENTS[0])
    for coefficient in _COEFFICIENTS[1:]:
        power = multiply_add(power, fraction, np.float32(coefficient))
    bits = lax.bitcast_convert_type(power, jnp.int32)
    # This sum holds the whole number in its lowest bits, and costs less than a conversion.
    exponent = lax.bitcast_convert_type(
        whole.astype(jnp.float32) + 1.5 * 2**_MANTISSA_BITS, "int32"
    )
    return lax.bitcast_convert_type(bits + (exponent << _MANTISSA_BITS), jnp.float32)


_unlimited.defjvps(lambda tangent, power, _: (tangent * power * np.log(2)).astype(power.dtype))

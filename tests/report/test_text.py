import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lgnjax.report.fits.text import with_error
from lgnjax.report.text import columns, number, rounded


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.3163, 0.0051, "9.3163 ± 0.0051"),
        (1234.6, 56, "1235 ± 56"),
        (1.0, 5.8e-17, "1"),
        (np.float32(0.3), np.float32(3e-8), "0.3"),
        (0.0, 5.8e-17, "0 ± 5.8e-17"),
        (1.234e-9, 5.6e-11, "1.234e-09 ± 5.6e-11"),
        (6.02e23, 3e21, "6.020e+23 ± 3.0e+21"),
        (1.0, 2.4e-5, "1.00000 ± 0.00002"),
        (0.5, 0.0996, "0.50 ± 0.10"),
        (-0.001, 0.3, "0.00 ± 0.30"),
        (-0.0, None, "0"),
        (np.array(2.5), np.array(0.25), "2.50 ± 0.25"),
        (123456.7, 0.0, "123457"),
        (2.0, math.nan, "2"),
        (math.inf, 1.0, "inf"),
        (np.float32("nan"), 1.0, "–"),
        (None, None, "–"),
        (12, 3.0, "12.0 ± 3.0"),
        ("ok", None, "ok"),
        (True, None, "True"),
    ],
)
def test_a_value_with_its_error(value, error, text):
    assert rounded(value, error) == text


_SIZES = st.builds(lambda x, power: x * 10.0**power, st.floats(-10, 10), st.integers(-20, 20))


@settings(max_examples=1500)
@given(st.floats() | _SIZES, st.floats() | _SIZES)
def test_any_value_prints_briefly_and_reads_back_within_its_error(value, error):
    text = rounded(value, error)
    parts = text.split(" ± ")
    assert all(len(part) <= 14 for part in parts)
    if not math.isfinite(value):
        assert text in {"–", "inf", "-inf"}
        return
    shown, *shown_error = map(Fraction, parts)
    assert shown or not text.startswith("-")
    miss, size = abs(shown - Fraction(value)), abs(Fraction(value))
    if shown_error:
        assert shown_error[0] > 0
        assert abs(shown_error[0] - Fraction(error)) <= Fraction(error) * 6 / 10
        assert miss <= max(Fraction(error) / 9, size / 190_000)
    else:
        assert miss <= size / 1900
        assert not size / 90_000 < error < math.inf  # only a negligible error is left out


@given(st.floats(allow_nan=False, allow_infinity=False) | _SIZES, st.integers(2, 6))
def test_a_number_keeps_its_significant_digits(value, digits):
    miss = abs(Fraction(number(value, digits)) - Fraction(value))
    assert miss <= abs(Fraction(value)) * Fraction(51, 10 ** (digits + 1))


def test_columns_line_up_with_wide_characters():
    assert columns([["file", "n"], ["網膜一", "1"]]) == "file    n\n網膜一  1"


@pytest.mark.parametrize(
    ("bits", "error", "text"), [(-1e-7, 4.9e-6, "0.0000"), (-8e-4, 1.1e-3, "-0.0008 ± 0.0011")]
)
def test_a_score_of_zero_has_no_idle_digits(bits, error, text):
    facts = {"bits_per_spike": bits, "bits_per_spike_se": error}
    assert with_error(facts, "bits_per_spike") == text

"""Exact numbers: their logarithms, powers and spelling."""

from decimal import Context, Decimal
from fractions import Fraction
from functools import lru_cache

_PRECISE = Context(prec=80, Emin=-(10**9), Emax=10**9)
_LN2 = _PRECISE.ln(Decimal(2))


def _power_of_two(number: Fraction) -> int | None:
    if number > 0 and number.numerator.bit_count() == number.denominator.bit_count() == 1:
        return number.numerator.bit_length() - number.denominator.bit_length()
    return None


def to_text(number: Fraction | int) -> str:
    """A short spelling that reads back exactly."""
    number = Fraction(number)
    exponent = _power_of_two(number)
    if exponent is not None and abs(exponent) >= 10:
        return f"2^{exponent}"
    decimal = _decimal(number)
    return str(decimal).lower() if Fraction(decimal) == number else str(number)


def _decimal(number: Fraction) -> Decimal:
    return _PRECISE.divide(Decimal(number.numerator), Decimal(number.denominator))


@lru_cache(maxsize=64)
def log2(number: Fraction | int) -> Fraction:
    """Exact for a power of two. Any other logarithm is irrational, so 80 digits decide its rounding."""
    number = Fraction(number)
    exponent = _power_of_two(number)
    if exponent is not None:
        return Fraction(exponent)
    return Fraction(_PRECISE.divide(_PRECISE.ln(_decimal(number)), _LN2))


def exp2(exponent: Fraction) -> Fraction:
    """2 to the power of `exponent`: exact for a whole exponent, and to 80 digits otherwise."""
    whole, part = divmod(exponent, 1)
    return Fraction(2) ** whole * Fraction(_PRECISE.exp(_PRECISE.multiply(_decimal(part), _LN2)))


def ceil_div(numerator: int, denominator: int) -> int:
    return -(-numerator // denominator)


def round_up(number: int, step: int) -> int:
    return ceil_div(number, step) * step

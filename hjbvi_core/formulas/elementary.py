"""exp, log and powers as straight-line LLVM code. A call to the C library would keep a loop from vectorizing.

exp and log are good to a few units in the last place; a power loses a further |b log a| of them.
"""

import math
import struct

from llvmlite import ir

REAL, INTEGER = ir.DoubleType(), ir.IntType(64)

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # the first times any exponent is exact
_ROUNDER = 1.5 * 2**52  # adding this leaves a number's nearest integer in the low bits


def _bits(value: float) -> ir.Value:
    return INTEGER(struct.unpack("q", struct.pack("d", value))[0])


def library(code: ir.IRBuilder, symbol: str, *args: ir.Value) -> ir.Value:
    if symbol not in code.module.globals:
        ir.Function(code.module, ir.FunctionType(REAL, [REAL] * len(args)), symbol)
    return code.call(code.module.globals[symbol], args)


def _where(code: ir.IRBuilder, a: ir.Value, relation: str, b: float, then: ir.Value, otherwise: ir.Value) -> ir.Value:
    return code.select(code.fcmp_ordered(relation, a, REAL(b)), then, otherwise)


def _plus_product(code: ir.IRBuilder, a: ir.Value, b: ir.Value, c: ir.Value) -> ir.Value:
    """a + b c, in one instruction where the processor has it."""
    return library(code, "llvm.fmuladd.f64", b, c, a)


def _polynomial(code: ir.IRBuilder, x: ir.Value, coefficients: list[float]) -> ir.Value:
    """By Estrin's scheme: terms are summed in pairs, and then pairs of pairs, which need not wait for each other.

    The constant comes last, so that the other roundings hardly count.
    """
    constant, *terms = map(REAL, coefficients)
    power = x
    while len(terms) > 1:
        pairs = [_plus_product(code, low, power, high) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, power = pairs + terms[2 * len(pairs) :], code.fmul(power, power)
    return _plus_product(code, constant, x, terms[0])


def exp(code: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """2^n exp(r), with x = n log 2 + r and |r| < 0.35."""
    x = _where(code, x, ">", 710, REAL(710), _where(code, x, "<", -746, REAL(-746), x))
    shifted = _plus_product(code, REAL(_ROUNDER), x, REAL(1 / math.log(2)))
    n = code.fsub(shifted, REAL(_ROUNDER))
    r = _plus_product(code, _plus_product(code, x, n, REAL(-_LN2_HIGH)), n, REAL(-_LN2_LOW))
    result = _polynomial(code, r, [1 / math.factorial(m) for m in range(14)])
    whole = code.sub(code.bitcast(shifted, INTEGER), _bits(_ROUNDER))
    half = code.ashr(whole, INTEGER(1))
    for part in (half, code.sub(whole, half)):  # in two factors, as 2^n itself may be out of range
        result = code.fmul(result, code.bitcast(code.shl(code.add(part, INTEGER(1023)), INTEGER(52)), REAL))
    return result


def log(code: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """The compiler shares this work with any power of x."""
    return _where(code, x, "<", 0, REAL(math.nan), _log_of_size(code, library(code, "llvm.fabs.f64", x)))


def _log_of_size(code: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """n log 2 + 2 artanh((m - 1) / (m + 1)), with x = 2^n m and m within a factor sqrt 2 of one."""
    bits = code.bitcast(_where(code, x, "<", 2.0**-1000, code.fmul(x, REAL(2.0**100)), x), INTEGER)
    exponent = code.ashr(code.sub(bits, _bits(math.sqrt(0.5))), INTEGER(52))
    m = code.bitcast(code.sub(bits, code.shl(exponent, INTEGER(52))), REAL)
    n = code.fsub(code.sitofp(exponent, REAL), _where(code, x, "<", 2.0**-1000, REAL(100), REAL(0)))
    s = code.fdiv(code.fsub(m, REAL(1)), code.fadd(m, REAL(1)))
    series = _polynomial(code, code.fmul(s, s), [2 / odd for odd in range(1, 23, 2)])
    result = _plus_product(code, _plus_product(code, code.fmul(n, REAL(_LN2_LOW)), s, series), n, REAL(_LN2_HIGH))
    return _where(code, x, "==", 0, REAL(-math.inf), _where(code, x, "<", math.inf, result, x))


def power(code: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    """exp(b log |a|), with the sign and the special cases of C's pow."""
    size = library(code, "llvm.fabs.f64", a)
    is_one = code.or_(code.fcmp_ordered("==", size, REAL(1)), code.fcmp_ordered("==", b, REAL(0)))
    result = exp(code, code.select(is_one, REAL(0), code.fmul(b, _log_of_size(code, size))))
    half = code.fmul(b, REAL(0.5))
    fraction = code.fsub(half, library(code, "llvm.floor.f64", half))  # 0 for an even b, and 1/2 for an odd one
    sign = _where(code, fraction, "==", 0, REAL(1), _where(code, fraction, "==", 0.5, REAL(-1), REAL(math.nan)))
    return code.fmul(result, _where(code, a, "<", 0, sign, REAL(1)))

"""The constants of the CT, CVT and converter models in firmware_ext/signals/chain.pxd.

Each starts in the steady state of its first phasor, so that a shot does not open with a transient.
"""

import math

import numpy as np

from ied.signals.shot import Converter, Ct, Cvt

CT_WIDTH, CVT_WIDTH = 7, 42
_ORDER, _STEEPNESS = 5, 21
_RMS_OF_STEEP_SINE = math.sqrt(math.comb(2 * _STEEPNESS, _STEEPNESS) / 4**_STEEPNESS)
_WINDING_SHARE = 0.02  # of the CVT's burden resistance, in series with its reactor
_MAGNETISING_SHARE = 0.02  # of the burden's current
_FILTER_Q = 3


def ct_constants(
    ct: Ct,
    remanence: float,
    ratio: tuple[float, float],
    nominal_hz: float,
    first: complex,
    turn: float,
    per_cycle: float = 80,
) -> list[float]:
    """`first` is the primary rms phasor at the start, and `turn` its angle per sample."""
    omega, half_step = 2 * math.pi * nominal_hz, 0.5 / (per_cycle * nominal_hz)
    per_ampere = ratio[1] / ratio[0] * omega / (math.sqrt(2) * ct.saturation_v)
    resistance, inductance = ct.burden_ohm.real * per_ampere, ct.burden_ohm.imag / omega * per_ampere
    linear = 1 / (resistance * ct.time_constant_s)
    saturated = 2 * ratio[0] / _RMS_OF_STEEP_SINE
    flux_per_ampere = inductance + resistance * half_step / (1j * math.tan(turn / 2))
    current = math.sqrt(2) * first * np.exp(-1j * turn) / (1 + linear * flux_per_ampere)
    flux = min(max(remanence + (flux_per_ampere * current).real, -1), 1)
    return [resistance * half_step, inductance, linear, saturated, remanence, flux, current.real]


def cvt_constants(
    cvt: Cvt, nominal_hz: float, first: complex, turn: float, per_cycle: float = 80
) -> list[float]:
    """The divider's capacitance and its tuning reactor, in series, feed the burden.

    Across the burden lie the transformer's magnetising inductance and, if there is one, the active filter:
    a resistor behind a tank circuit that blocks the nominal frequency. Time is in radians of that frequency,
    and impedance in units of the burden.
    """
    burden = cvt.intermediate_v**2 / cvt.burden_va
    x = 1 / (2 * math.pi * nominal_hz * cvt.capacitance_f * burden)
    g = float(cvt.active_filter)
    # States: capacitor voltage, reactor current, magnetising current, tank voltage, tank inductor current.
    out = np.array([0, 1, -1, g, 0]) / (1 + g)
    unit = np.eye(_ORDER)
    a = np.array(
        [
            x * unit[1],
            -(unit[0] + _WINDING_SHARE * unit[1] + out) / x,
            _MAGNETISING_SHARE * out,
            (g * (out - unit[3]) - unit[4]) / _FILTER_Q - (1 - g) * unit[3],
            _FILTER_Q * unit[3],
        ]
    )
    b = unit[1] / x
    out = out / abs(out @ np.linalg.solve(1j * unit - a, b))
    # The bilinear transform, warped to be exact at the nominal frequency.
    half = math.tan(math.pi / per_cycle)
    inverse = np.linalg.inv(unit - half * a)
    step, gain = inverse @ (unit + half * a), 2 * half * inverse @ b
    state = (np.linalg.solve(np.exp(1j * turn) * unit - step, gain) * math.sqrt(2) * first).real
    return [_ORDER, out @ gain / 2, *step.ravel(), *gain, *(out @ inverse), *state]


def converter_constants(converter: Converter | None, is_current: bool, rated: float) -> list[float]:
    """One count, and the full scale."""
    if converter is None:
        return [0, 0]
    limit = math.sqrt(2) * rated * (converter.current_range_pu if is_current else converter.voltage_range_pu)
    return [limit / 2 ** (converter.bits - 1), limit]

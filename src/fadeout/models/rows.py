"""What a matrix's rows must add up to, and the moves, exits and self-loops that they then stand for.

A row's deficit is what it lacks: 1 (in discrete time) or 0, less its entries and its given exit rate.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from .._errors import InputError, warn
from .._precision import DOUBLE, working
from ..engines.jit import kernel
from ..engines.vector import precise, zeros
from .entries import Entries
from .numbers import Numbers, rounding_of

_ULPS = 4  # a deficit this small is rounding; a long row is allowed the square root of its length
_LARGEST = 1e295
_REPAIRABLE = 1e-4  # of a row's size


@dataclass(frozen=True)
class Rows:
    """A checked matrix. `exits` are given, or are the deficits of the rows `leaking`.

    The rows `rescaled` are divided by their sums. The rows `ignored`, a target's, are left out.
    """

    entries: Entries
    discrete: bool
    ignored: np.ndarray
    exits: Numbers | None = None
    leaking: np.ndarray | None = None
    rescaled: np.ndarray | None = None

    @property
    def has_exits(self) -> bool:
        return bool(
            self.exits.doubles.any() if self.exits is not None else self.leaking is not None and self.leaking.any()
        )

    @cached_property
    def _balance(self) -> _Balance:
        return _balance(self.entries, self.discrete, self.exits)

    @cached_property
    def _exact_deficits(self) -> list[Fraction]:
        deficits = [Fraction(self.discrete)] * self.entries.size
        for row, number in zip(self.entries.rows.tolist(), self.entries.numbers().fractions(), strict=True):
            deficits[row] -= number
        if self.exits is not None:
            deficits = [deficit - rate for deficit, rate in zip(deficits, self.exits.fractions(), strict=True)]
        return deficits

    def numbers(self, bits: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None, float]:
        """The entries, the exit rates, the self-loops and their rounding, as `Process` needs them."""
        entries, size, double = self.entries, self.entries.size, bits == DOUBLE
        values = entries.values if double else entries.numbers().at(bits)
        rounding = rounding_of(values, entries.exact is not None) if double else 1.0
        exits = zeros(size, bits)
        if self.exits is not None:
            exits, rounding = self.exits.at(bits).copy(), max(rounding, self.exits.rounding if double else 1)
        if self.leaking is not None:
            deficits, inexact = self._deficits(bits)
            exits[self.leaking] = deficits[self.leaking]
            rounding = max(rounding, inexact * rounding_of(exits, True) if double else inexact)
        with working(bits):
            if self.rescaled is not None:
                deficits, inexact = self._deficits(bits)
                sums = np.where(self.rescaled, 1 - deficits, 1)
                values, exits, rounding = values / sums[entries.rows], exits / sums, rounding + 3
            exits[self.ignored] = zeros(1, bits)[0]
            if not self.discrete:
                return values, exits, None, rounding
            loops, stay = entries.rows == entries.columns, zeros(size, bits)
            np.add.at(stay, entries.rows[loops], values[loops])
            if not double:  # a rounded row is made whole by its self-loop, where that can take it
                slack = self._deficits(bits)[0]
                whole = np.abs(self._balance.deficits) <= np.minimum(
                    self._balance.rounding, 1e-6 * self._balance.diagonal
                )
                whole &= self.leaking is None or ~self.leaking
                stay[whole] += slack[whole]
            stay[self.ignored] = zeros(1, bits)[0] + 1
            repeats = np.bincount(entries.rows[loops]).max(initial=1) - 1
        return values, exits, stay, rounding + int(repeats)

    def _deficits(self, bits: int) -> tuple[np.ndarray, float]:
        """Each row's deficit, and the rounding of those that are exits."""
        if bits != DOUBLE:
            return precise(self._exact_deficits, bits), 1.0
        if self.leaking is None:
            return self._balance.deficits, math.inf
        if self.entries.exact is not None:
            return Numbers.of(self._exact_deficits).doubles, 1.0
        found = self._balance  # a compensated sum of k terms is off by one unit, and k**2 units squared of its size
        doubt = (found.counts + 1.0) ** 2 * 2.0**-52 * found.sizes
        return found.deficits, 1 + float((doubt[self.leaking] / found.deficits[self.leaking]).max(initial=0))


def check_rows(entries: Entries, discrete: bool, exits: Numbers | str | None, ignored: np.ndarray) -> Rows:
    """Hold the matrix to the rules of its kind, or raise an error that names the row."""
    _check_signs(entries, discrete)
    rows = Rows(entries, discrete, ignored, exits if isinstance(exits, Numbers) else None)
    bare = not discrete and not entries.values[entries.rows == entries.columns].any()
    if bare and exits == "deficit" and entries.values.any():
        raise InputError(
            f'{entries.subject} has an empty diagonal, so exits="deficit" has nothing to take the exits from: '
            "give the generator with its diagonal, or the exit rates as a vector."
        )
    if bare:
        return rows
    if (sizes := np.abs(entries.values)).max(initial=0) > _LARGEST:
        raise InputError(
            f"{entries.name_entry(int(sizes.argmax()))} is above {_LARGEST:g}, too large for its row's sum to be "
            "checked: rescale time, or give bare rates with an empty diagonal."
        )
    found = rows._balance
    if exits == "deficit":
        if (excess := (found.deficits < -found.rounding) & ~ignored).any():
            _refuse(rows, int(excess.argmax()))
        return replace(rows, leaking=_leaking(rows) & ~ignored)
    if not discrete and rows.exits is not None and _wrong(found, ignored).any():
        without = _balance(entries, discrete, None)  # the diagonal may leave the exits out
        found = found if _wrong(without, ignored).any() else without
    if (wrong := _wrong(found, ignored)).any():
        _refuse(rows, int(wrong.argmax()))
    if not (off := (np.abs(found.deficits) > found.rounding) & ~ignored).any():
        return rows
    row, more = int(off.argmax()), int(off.sum()) - 1
    warn(
        f"{entries.name_row(row)} is off by {abs(found.deficits[row]):.2g}{f', as are {more:,} more' if more else ''}: "
        f"{'its probabilities were rescaled' if discrete else 'its diagonal was ignored'}. "
        'If what a row lacks is a way out, give exits="deficit".'
    )
    return replace(rows, rescaled=off) if discrete else rows


def _check_signs(entries: Entries, discrete: bool) -> None:
    negative = entries.values < 0
    if not negative.any() or not (negative := negative & (discrete | (entries.rows != entries.columns))).any():
        return
    k = int(negative.argmax())
    remedy = "probabilities are zero or more" if discrete else "rates between different states are zero or more"
    if entries.rows[k] == entries.columns[k]:
        remedy += ". If this is a generator, leave out discrete=True (--discrete)"
    raise InputError(f"{entries.name_entry(k)} is negative ({entries.values[k]:g}): {remedy}.")


def _leaking(rows: Rows) -> np.ndarray:
    """The rows with a deficit beyond rounding. A row of exact numbers has no rounding, unless one of them
    is a double, or looks like one that was printed."""
    entries, found = rows.entries, rows._balance
    leaking = found.deficits > found.rounding
    if entries.exact is not None:
        slight = ~leaking & np.array([deficit > 0 for deficit in rows._exact_deficits])
        numbers = entries.numbers().fractions()
        for k in np.flatnonzero(slight[entries.rows]).tolist():
            slight[entries.rows[k]] &= not _looks_rounded(numbers[k])
        leaking |= slight
    return leaking


def _looks_rounded(number: Fraction) -> bool:
    if float(number) == number and number.denominator > 1 and abs(number.numerator) > 2**40:
        return True
    scaled = number * 10 ** number.denominator.bit_length()
    digits = abs(scaled.numerator)
    while digits and not digits % 10:
        digits //= 10
    return scaled.denominator == 1 and 10**14 <= digits < 10**19


def _wrong(found: _Balance, ignored: np.ndarray) -> np.ndarray:
    return ~(np.abs(found.deficits) <= _REPAIRABLE * found.sizes + found.rounding) & ~ignored


def _refuse(rows: Rows, row: int) -> NoReturn:
    entries, total, deficit = rows.entries, int(rows.discrete), rows._balance.deficits[row]
    transposed = replace(entries, rows=entries.columns, columns=entries.rows)
    nowhere = np.zeros(entries.size, dtype=bool)
    if not _wrong(_balance(transposed, rows.discrete, rows.exits), nowhere).any():
        remedy = "Its columns do, so the matrix seems to be given by columns: transpose it"
    elif not rows.discrete and not _wrong(_balance(entries, True, rows.exits), nowhere).any():
        remedy = "These look like probabilities: give discrete=True (--discrete)"
    elif deficit > 0 and rows.exits is None:
        remedy = 'If what it lacks is a way out, give exits="deficit" (--exits deficit); else correct the row'
    else:
        remedy = "Correct the row" + ("" if rows.discrete else ", or leave the diagonal empty to give bare rates")
    counted = " with its exit" if rows.exits is not None else ""
    raise InputError(f"{entries.name_row(row)} adds up to {total - deficit:.15g}{counted}, not {total}. {remedy}.")


@dataclass(frozen=True)
class _Balance:
    """For each row: its deficit, size, diagonal, number of entries, and the deficit that rounding explains."""

    deficits: np.ndarray
    sizes: np.ndarray
    diagonal: np.ndarray
    counts: np.ndarray
    rounding: np.ndarray


def _balance(entries: Entries, discrete: bool, exits: Numbers | None) -> _Balance:
    size, loops = entries.size, entries.rows == entries.columns
    deficits, lost = np.full(size, float(discrete)), np.zeros(size)
    _subtract(entries.rows, entries.values, deficits, lost)
    if exits is not None:
        _subtract(np.arange(size, dtype=entries.rows.dtype), exits.doubles, deficits, lost)
    deficits += lost
    diagonal = np.bincount(entries.rows[loops], entries.values[loops], size)
    sizes = np.ones(size) if discrete else np.maximum(np.abs(diagonal), np.abs(diagonal + deficits))
    counts = np.bincount(entries.rows, minlength=size)
    return _Balance(deficits, sizes, diagonal, counts, np.maximum(_ULPS, np.sqrt(counts)) * np.spacing(sizes))


@kernel
def _subtract(rows: np.ndarray, values: np.ndarray, totals: np.ndarray, lost: Any) -> None:
    """Take each value from its row's total, and keep in `lost` exactly what each subtraction rounded away."""
    for k in range(len(rows)):
        before, term = totals[rows[k]], -values[k]
        after = totals[rows[k]] = before + term
        taken = after - before
        lost[rows[k]] += (before - (after - taken)) + (term - taken)

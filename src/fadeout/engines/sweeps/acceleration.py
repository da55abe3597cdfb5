"""Drive an iteration on positive numbers to its fixed point, and estimate the error of each entry.

Everything is relative. With x the logarithm of the iterate, a cycle changes it by f(x). Anderson's method keeps the
last few steps X of x with the changes F that they made in f, finds the mix g that minimises |f - F g|, and steps by
f - (X + F) g. The iterate is only ever multiplied, so it stays positive, and X and F need only single precision.

One small change proves little: the error is the change times the gain |X g| / |F g| of the slowest mode. The greatest
gain seen is kept. A mode so slow that it never shows is looked for by a jolt: the settled iterate is moved by a
thousand times its supposed error, and has to come back.
"""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ... import _progress
from ..._limits import Limit, require_memory
from ..arithmetic import div, mul, widen
from ..cores import share, thread_count
from ..jit import kernel, part

SWEEPS = Limit("FADEOUT_MAX_SWEEPS", 5000, "sweeps")
AIM = 1e-10

_HISTORY_BYTES = 1.1e9
_DEEPEST, _SHALLOWEST = 7, 4
_NEAR = 3.0  # changes below this are worth extrapolating,
_LINEAR = 1e-2  # and below this they measure the gain
_NOISE = 2e-15  # a change that rounding alone can cause
_SMALL = 0.1  # up to this, (2 + d) / (2 - d) stands for exp(d), both ways
_JOLT = 1000
_SHARE, _MOST_SHARES = 2**16, 256  # entries that are worth a task of their own, and tasks
_PIECE = 1024  # entries that stay in the cache while each row of the history passes


class Iteration(Protocol):
    iterate: np.ndarray  # doubles or wide numbers, changed in place

    def cycle(self) -> bool:
        """Improve the iterate. False says that its units were changed too."""

    def disturbance(self, rng: np.random.Generator) -> np.ndarray:
        """Single-precision numbers of about 1, alike on states that may move together."""


def in_shares(work: Callable[[int, int], Any], count: int, entries_each: int = 1) -> list[Any]:
    """`work(begin, end)` on threads, for ranges that cover `count` items.

    The ranges are the same for any number of threads, and so is the rounding.
    """
    shares = max(1, min(count * entries_each // _SHARE, _MOST_SHARES, count))
    if shares == 1:
        return [work(0, count)]
    results: list[Any] = [None] * shares

    def job(index: int) -> None:
        results[index] = work(count * index // shares, count * (index + 1) // shares)

    share(job, range(shares), thread_count())
    return results


def history_bytes(size: int) -> int:
    """The memory that `Settling` takes for an iterate of doubles."""
    return size * (8 * _depth(size) + 24)


def _depth(size: int) -> int:
    return max(_SHALLOWEST, min(_DEEPEST, int(_HISTORY_BYTES / (8 * size))))


class Settling:
    """One run of an iteration. It gives up after `patience` cycles that did not halve the change."""

    def __init__(self, iteration: Iteration, patience: int, gain: float = 1.0) -> None:
        self.iteration, self.patience, self.gain = iteration, patience, gain
        size = len(iteration.iterate)
        require_memory(history_bytes(size), "Accelerating the sweeps")
        slots = _depth(size) + 1
        self.before = iteration.iterate.copy()
        self.changes, self.steps = np.zeros((slots, size), np.float32), np.zeros((slots, size), np.float32)
        self.drift = np.zeros(size, np.float32)
        self.grams = np.zeros((2, slots, slots))  # of F and of X
        self.newest, self.pairs, self.cycles = 0, -1, 0

    def settle(self, aim: float, trusted: bool = False) -> float:
        """The relative error reached, which is infinite if it cannot be told.

        A `trusted` start that hardly moves has been jolted before, and is not again.
        """
        with _progress.task("Sweeping", max(-math.log(aim), 1)) as advance:
            error = self._converge(aim / 2, advance)
            if trusted and np.abs(self.drift).max() < 1e-6:
                return error
            rng = np.random.default_rng(0)
            for _ in range(3):
                if not error < 1e-4:
                    break
                jolt = _JOLT * max(error, aim / 16)
                self.drift[:] = 0
                self._step(np.zeros(0), self.iteration.disturbance(rng) * np.float32(jolt))
                self.pairs = -1  # with the jolt in its history, Anderson's method would simply take it back
                after = self._converge(max(aim / 2, error), lambda _: None)
                self.drift += self.changes[self.newest]
                moved = float(max(self.drift.max(), -self.drift.min()))
                # A jolt that is not far above the error found after it has shown nothing.
                if moved <= 2 * jolt / _JOLT + min(after, 4 * jolt / _JOLT):
                    return max(after, moved)
                error = after
        return math.inf

    def sketch(self, aim: float) -> float:
        """As `settle`, for a rough answer that nothing rests on."""
        return self._converge(aim, lambda _: None)

    def _converge(self, aim: float, advance: Callable[[float], None]) -> float:
        """Cycle until the error seems below `aim`, or stops falling. The last cycle is not extrapolated."""
        best, last, waited, shown, began = math.inf, math.inf, 0, 0.0, self.cycles
        while True:
            self.cycles += 1
            SWEEPS.check(self.cycles, "The iteration has not settled, and")
            if not self.iteration.cycle():
                self.pairs = -1
            change, length, mix = self._measure()
            if not math.isfinite(length):
                return math.inf
            error = 2 * self.gain * max(change, _NOISE)
            best, waited = (length, 0) if length < best / 2 else (best, waited + 1)
            spent = change <= _NOISE or waited > (6 if change < 100 * _NOISE else self.patience)
            if (error <= aim and self.cycles > began + 2) or spent:
                return error
            done = max(shown, -math.log(max(error, aim)))
            advance(done - shown)
            shown = done
            # Far from the fixed point aggregation can overshoot, to and fro. Half steps put an end to that.
            self._step(mix, np.zeros(0, np.float32), 0.5 if self.pairs <= 0 and length > last else 0.0)
            last = length

    def _measure(self) -> tuple[float, float, np.ndarray]:
        """The last cycle's greatest and root-mean-square change, and the mix for the next step."""
        slots, pair = len(self.changes), self.newest
        self.newest = (pair + 1) % slots
        self.pairs = min(self.pairs + 1, slots - 1)
        held = (pair - np.arange(self.pairs)) % slots
        arrays = self.iteration.iterate, self.before, self.changes, self.steps, held, self.newest

        def work(begin: int, end: int) -> tuple[float, np.ndarray]:
            dots = np.zeros((slots, 3))
            return _compare(*arrays, begin, end, dots), dots

        shares = in_shares(work, len(self.before))
        change, dots = max(each[0] for each in shares), np.sum([each[1] for each in shares], axis=0).T
        length, mix = math.sqrt(dots[2, self.newest] / len(self.before)), np.zeros(slots)
        if not change < _NEAR:
            self.pairs = -1
        if self.pairs <= 0 or not math.isfinite(length):
            return change, length, mix
        self.grams[:, pair, held] = self.grams[:, held, pair] = dots[:2, held]
        held = held[self.grams[0, held, held] > 0]
        of_changes, of_steps = (gram[np.ix_(held, held)] for gram in self.grams)
        norms = np.sqrt(np.diag(of_changes))
        sizes, axes = np.linalg.eigh(of_changes / np.outer(norms, norms))
        basis = axes[:, sizes > 1e-11] / np.sqrt(sizes[sizes > 1e-11]) / norms[:, None]  # F basis is orthonormal
        mix[held] = basis @ (basis.T @ dots[2, held])
        if change < _LINEAR and len(held):
            self.gain = max(self.gain, math.sqrt(np.linalg.eigvalsh(basis.T @ of_steps @ basis)[-1]))
        return change, length, mix

    def _step(self, mix: np.ndarray, jolt: np.ndarray, damping: float = 0.0) -> None:
        arrays = self.iteration.iterate, self.before, self.changes, self.steps, self.drift, mix, jolt, damping
        in_shares(lambda begin, end: _extrapolate(*arrays, self.newest, begin, end), len(self.before))


@kernel(fastmath={"reassoc", "contract"})
def _products(
    f: np.ndarray, x_new: np.ndarray, f_new: np.ndarray, x: np.ndarray, g: np.ndarray, out: np.ndarray
) -> None:
    """Add f_new . g, x_new . x and f . g to `out`."""
    first = second = third = 0.0
    for i in range(len(f)):
        first += np.float64(f_new[i]) * np.float64(g[i])
        second += np.float64(x_new[i]) * np.float64(x[i])
        third += np.float64(f[i]) * np.float64(g[i])
    out[0], out[1], out[2] = out[0] + first, out[1] + second, out[2] + third


@part
def _log_ratios(now: np.ndarray, then: np.ndarray, out: np.ndarray) -> None:
    """Small ones by Pade's formula, in a loop without branches."""
    large = 0
    for i in range(len(out)):
        ratio = 2 * (now[i].real - then[i].real) / (now[i].real + then[i].real)
        out[i] = ratio
        large += (now[i].imag != then[i].imag) | (not abs(ratio) < _SMALL)
    for i in range(len(out) if large else 0):
        if now[i] == 0 or then[i] == 0:
            out[i] = 0.0 if now[i] == then[i] else 1000.0
        elif now[i].imag != then[i].imag or not abs(out[i]) < _SMALL:
            wide = div(widen(now[i]), widen(then[i]))
            out[i] = math.log(wide.real) + wide.imag * math.log(2)


@kernel
def _compare(
    iterate: np.ndarray,
    before: np.ndarray,
    changes: np.ndarray,
    steps: np.ndarray,
    held: np.ndarray,
    newest: int,
    begin: int,
    end: int,
    dots: np.ndarray,
) -> float:
    """Put f in the row `newest`, make the last f a column of F, and take the products with the rows `held`."""
    peaks = np.zeros(_PIECE, np.float32)
    for low in range(begin, end, _PIECE):
        high = min(low + _PIECE, end)
        f = changes[newest, low:high]
        _log_ratios(iterate[low:high], before[low:high], f)
        for i in range(len(f)):
            peaks[i] = max(peaks[i], abs(f[i]))
        _products(f, f, f, f, f, dots[newest])
        if len(held):
            column, step = changes[held[0], low:high], steps[held[0], low:high]
            for i in range(len(f)):
                column[i] = f[i] - column[i]
            for row in held:
                _products(f, step, column, steps[row, low:high], changes[row, low:high], dots[row])
    for i in range(_PIECE):
        peaks[0] = max(peaks[0], peaks[i])
    return float(peaks[0])


@kernel(fastmath={"contract"})
def _extrapolate(
    iterate: np.ndarray,
    before: np.ndarray,
    changes: np.ndarray,
    steps: np.ndarray,
    drift: np.ndarray,
    mix: np.ndarray,
    jolt: np.ndarray,
    damping: float,
    newest: int,
    begin: int,
    end: int,
) -> None:
    """Multiply the iterate by exp(jolt - (X + F) mix - damping f), within limits, and record the whole step."""
    extra, factors = np.empty(_PIECE), np.empty(_PIECE)
    for low in range(begin, end, _PIECE):
        high = min(low + _PIECE, end)
        pushed = jolt[low:high]
        for i in range(high - low):
            extra[i] = pushed[i] if len(pushed) else 0.0
        for row in range(len(mix)):
            x, f, weight = steps[row, low:high], changes[row, low:high], mix[row]
            for i in range(len(x) if weight else 0):
                extra[i] -= weight * (np.float64(x[i]) + np.float64(f[i]))
        x, f, moved = steps[newest, low:high], changes[newest, low:high], drift[low:high]
        now, then, large = iterate[low:high], before[low:high], 0
        for i in range(len(x)):
            step = min(max(extra[i], -2.0), 2.0) - damping * min(max(np.float64(f[i]), -200.0), 200.0)
            extra[i] = step = step if now[i].real != 0 else 0.0
            factors[i] = 1 + step / (1 - step / 2)
            large += abs(step) >= _SMALL
        for i in range(len(x) if large else 0):
            if abs(extra[i]) >= _SMALL:
                factors[i] = math.exp(extra[i])
        for i in range(len(x)):
            then[i] = now[i] = mul(now[i], factors[i])
        for i in range(len(x)):
            x[i] = f[i] + extra[i]
            moved[i] += extra[i] if len(pushed) else x[i]

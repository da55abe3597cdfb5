"""A complex number with its error."""

from __future__ import annotations

from .._precision import Real
from .estimate import Estimate, Guarantee


class ComplexEstimate(Estimate):
    """The Estimate of a real part, with that of the imaginary part in `imag`. Arithmetic uses the real part."""

    _imag: Estimate

    @staticmethod
    def _of(real: Estimate, imag: Estimate) -> ComplexEstimate:
        number = ComplexEstimate(real.value, real.lower, real.upper, method=real.method, guarantee=real.guarantee)
        number._imag = imag
        return number

    @staticmethod
    def _within(value: Real, radius: Real, method: str, guarantee: Guarantee) -> ComplexEstimate:
        """The mpmath number `value`, with each part off by at most `radius`."""
        real, imag = (
            Estimate(part, part - radius, part + radius, method=method, guarantee=guarantee)
            for part in (value.real, value.imag)
        )
        return ComplexEstimate._of(real, imag)

    def _labelled(self, method: str, guarantee: Guarantee = "proved") -> ComplexEstimate:
        return ComplexEstimate._of(super()._labelled(method, guarantee), self._imag._labelled(method, guarantee))

    @property
    def real(self) -> Estimate:
        return super()._labelled(self.method)

    @property
    def imag(self) -> Estimate:
        return self._imag

    def __complex__(self) -> complex:
        return complex(float(self), float(self._imag))

    def __repr__(self) -> str:
        if not self._imag:
            return super().__repr__()
        return f"<Estimate {self} {'-' if self._imag < 0 else '+'} {abs(self._imag)}j, {self.guarantee}>"

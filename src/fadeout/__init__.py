"""How long an epidemic or a population lasts, what it looks like until then, and what would change that.

Every number is right to its stated relative error, or the call raises `FadeoutError` and says why.
The names in `__all__` are the whole public interface. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "FadeoutError": "_errors",
    "FadeoutWarning": "_errors",
    "BirthDeath": "models.birth_death",
    "Chain": "models.chain",
    "NetworkSIS": "models.network",
    "Population": "models.population",
    "SIS": "models.sis",
    "Distribution": "results.distribution",
    "Estimate": "results.estimate",
    "absorption": "questions.absorption",
    "decay_rate": "questions.decay_rate",
    "extinction_time": "questions.extinction_time",
    "quasi_stationary": "questions.quasi_stationary",
    "simulate": "questions.simulate",
    "spectral_gap": "questions.spectral_gap",
    "spectrum": "questions.spectrum",
    "stationary": "questions.stationary",
    "stopped": "questions.stopped",
    "transient": "questions.transient",
    "critical_value": "studies.critical_value",
    "sensitivity": "studies.sensitivity",
    "sweep": "studies.sweep",
    "read_chain": "io.chain",
    "read_network": "io.network",
    "read_population": "io.population",
}
__all__ = [*_HOMES, "theory"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "theory":
            return import_module(".theory", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return found


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])

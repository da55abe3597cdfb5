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
__all__ = [
    "SIS",
    "BirthDeath",
    "Chain",
    "Distribution",
    "Estimate",
    "FadeoutError",
    "FadeoutWarning",
    "NetworkSIS",
    "Population",
    "absorption",
    "critical_value",
    "decay_rate",
    "extinction_time",
    "quasi_stationary",
    "read_chain",
    "read_network",
    "read_population",
    "sensitivity",
    "simulate",
    "spectral_gap",
    "spectrum",
    "stationary",
    "stopped",
    "sweep",
    "theory",
    "transient",
]

if TYPE_CHECKING:
    from . import theory
    from ._errors import FadeoutError, FadeoutWarning
    from .io.chain import read_chain
    from .io.network import read_network
    from .io.population import read_population
    from .models.birth_death import BirthDeath
    from .models.chain import Chain
    from .models.network import NetworkSIS
    from .models.population import Population
    from .models.sis import SIS
    from .questions.absorption import absorption
    from .questions.decay_rate import decay_rate
    from .questions.extinction_time import extinction_time
    from .questions.quasi_stationary import quasi_stationary
    from .questions.simulate import simulate
    from .questions.spectral_gap import spectral_gap
    from .questions.spectrum import spectrum
    from .questions.stationary import stationary
    from .questions.stopped import stopped
    from .questions.transient import transient
    from .results.distribution import Distribution
    from .results.estimate import Estimate
    from .studies.critical_value import critical_value
    from .studies.sensitivity import sensitivity
    from .studies.sweep import sweep
else:

    def __getattr__(name: str) -> Any:
        if name == "theory":
            return import_module(".theory", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return found


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])

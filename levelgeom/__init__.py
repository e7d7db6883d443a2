"""Certified level-set condition measures and iteration bounds for restarted PDHG."""

import importlib
import sys
import types
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from levelgeom.analysis import analyze as analyze
    from levelgeom.certificates import verify as verify
    from levelgeom.errors import InputError as InputError
    from levelgeom.explain import explain as explain
    from levelgeom.figures import figures as figures
    from levelgeom.forecasting import forecast as forecast
    from levelgeom.formats import Limits as Limits
    from levelgeom.formats import from_arrays as from_arrays
    from levelgeom.formats import write_cbf as write_cbf
    from levelgeom.formats import write_mps as write_mps
    from levelgeom.improve import SolutionMap as SolutionMap
    from levelgeom.improve import improve as improve
    from levelgeom.improve import load_map as load_map
    from levelgeom.measures.bracket import Bracket as Bracket
    from levelgeom.measures.results import Level as Level
    from levelgeom.measuring import measure as measure
    from levelgeom.model import Model as Model
    from levelgeom.report.folder import write_report as write_report
    from levelgeom.results.analysis import Analysis as Analysis
    from levelgeom.results.analysis import Tolerance as Tolerance
    from levelgeom.results.explanation import Explanation as Explanation
    from levelgeom.results.figures import Figures as Figures
    from levelgeom.results.forecast import Forecast as Forecast
    from levelgeom.results.improvement import Improvement as Improvement
    from levelgeom.results.loading import load as load
    from levelgeom.results.measurement import Measurement as Measurement
    from levelgeom.results.solution import Solution as Solution
    from levelgeom.results.study import Study as Study
    from levelgeom.results.verification import Verification as Verification
    from levelgeom.scaling import Scaling as Scaling
    from levelgeom.solving import solve as solve
    from levelgeom.sources import read as read
    from levelgeom.study import study as study

# Each public name and its module. They load on first use, so that a command pays only for its own.
_HOMES = {
    "Analysis": "results.analysis",
    "Bracket": "measures.bracket",
    "Figures": "results.figures",
    "Explanation": "results.explanation",
    "Forecast": "results.forecast",
    "Improvement": "results.improvement",
    "InputError": "errors",
    "Level": "measures.results",
    "Limits": "formats",
    "Measurement": "results.measurement",
    "Model": "model",
    "Scaling": "scaling",
    "Solution": "results.solution",
    "SolutionMap": "improve",
    "Study": "results.study",
    "Tolerance": "results.analysis",
    "Verification": "results.verification",
    "analyze": "analysis",
    "explain": "explain",
    "figures": "figures",
    "forecast": "forecasting",
    "from_arrays": "formats",
    "improve": "improve",
    "load": "results.loading",
    "load_map": "improve",
    "measure": "measuring",
    "read": "sources",
    "solve": "solving",
    "study": "study",
    "verify": "certificates",
    "write_cbf": "formats",
    "write_report": "report.folder",
    "write_mps": "formats",
}
_SUBMODULES = ("examples", "plots")

__all__ = sorted(_HOMES)


class _Package(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in _SUBMODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version(__name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the subpackage levelgeom.study must not hide the function of that name.
        if not (name in _HOMES and isinstance(value, types.ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, *_SUBMODULES]


sys.modules[__name__].__class__ = _Package

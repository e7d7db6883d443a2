"""The main job, `analyze`: measures, a run of the paper's method, and the bounds on its counts."""

import math
import os
import threading
from dataclasses import fields, replace
from typing import Any

from levelgeom.budget import Budget, Progress
from levelgeom.errors import OutOfTimeError
from levelgeom.instance import Instance
from levelgeom.measuring import Request, failed, reduce_model, with_measures
from levelgeom.options import (
    DEFAULT_EPS,
    Device,
    Numbers,
    RestartNorm,
    SolverOptions,
    at_most,
    require_output_file,
    start_budget,
    tolerance_pairs,
)
from levelgeom.results.analysis import Analysis, weighted_tolerance
from levelgeom.results.base import Status
from levelgeom.results.measurement import Measurement
from levelgeom.reweighting import reweighted
from levelgeom.runs import STOPPED_BY, require_device, run_fast, run_paper
from levelgeom.sources import model_for_job
from levelgeom.threads import obeys_threads

_Pairs = tuple[tuple[float, float], ...]

# Shares of the time that is left when each step starts. What a step does not use goes to the next.
_MEASURING_SHARE = 0.5
_EXPLAINING_SHARE = 0.15
_FAST_SHARE = 0.25
_SECONDS_TO_EXPLAIN = 5.0

# A run can need 1e12 steps, so it gets this long when the caller sets no limit at all.
DEFAULT_RUN_SECONDS = 20.0


@obeys_threads
def analyze(
    model: Any = None,
    eps: Numbers = DEFAULT_EPS,
    *,
    eps_gap: Numbers | None = None,
    deltas: Numbers | None = None,
    precision: float = 1e-3,
    restart_norm: RestartNorm = "N",
    check_every: int = 1,
    theta: float = 1.0,
    restarts: bool = True,
    max_iterations: int | None = None,
    fast: bool = False,
    certificate: str | os.PathLike[str] | None = None,
    details: bool = True,
    device: Device = "cpu",
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Analysis:
    """Measure `model`, run the paper's method on it, and bound its steps to each `eps`.

    `model` is anything that `read` takes. `fast` adds the fast method's counts. `details` adds the
    projected level set and the explanation. With neither `time_limit` nor `max_iterations`, a run
    stops after 20 s. A run that stops short of a tolerance gives the status "limit".
    """
    budget = start_budget(time_limit, progress, stop)
    pairs = tolerance_pairs(eps, eps_gap)
    options = SolverOptions(
        restart_norm, check_every, theta, restarts, max_iterations, device, threads
    )
    request = Request.of(
        deltas, certificate, precision=precision, theta=theta, threads=threads, details=details
    )
    require_output_file(request.certificate, model)
    require_device(options)

    measured, instance = reduce_model(model_for_job(model), budget)
    if instance is None:
        return _with_tolerances(_extended(measured), pairs)
    if measured.status == "ok":
        weighted = [(weighted_tolerance(cons, theta), gap) for cons, gap in pairs]
        own = budget.share(_MEASURING_SHARE)
        measured = with_measures(measured, instance, request, own, weighted)
    result = _extended(measured)
    if details and result.has_measures:
        result = _with_explanation(result, instance, min(pairs)[0], budget)
    if fast and not budget.spent:
        own = _for_a_run(budget.share(_FAST_SHARE), options)
        result = replace(result, fast_run=run_fast(instance.model, min(pairs)[0], options, own)[1])
    return _with_tolerances(_with_run(result, instance, pairs, options, budget), pairs)


def _extended(measured: Measurement) -> Analysis:
    return Analysis(**{field.name: getattr(measured, field.name) for field in fields(measured)})


def _with_explanation(result: Analysis, instance: Instance, eps: float, budget: Budget) -> Analysis:
    from levelgeom.explain import explain_instance

    own = at_most(budget.share(_EXPLAINING_SHARE), _SECONDS_TO_EXPLAIN)
    measured = reweighted(instance, result.theta)
    try:
        found = explain_instance(measured, result.measures, own, eps=eps)
    except (OutOfTimeError, ArithmeticError) as error:
        return replace(result, notices=(*result.notices, f"there is no explanation: {error}"))
    notices = result.notices + found.notices
    return replace(result, explanation=tuple(found.sections()), notices=notices)


def _for_a_run(budget: Budget, options: SolverOptions) -> Budget:
    unlimited = math.isinf(budget.deadline) and options.max_iterations is None
    return at_most(budget, DEFAULT_RUN_SECONDS) if unlimited else budget


def _with_run(
    result: Analysis, instance: Instance, pairs: _Pairs, options: SolverOptions, budget: Budget
) -> Analysis:
    """One run to the tightest tolerances, whose history holds the count for each of them."""
    if budget.spent:
        return _unless_failed(result, failed(result, OutOfTimeError("stopped before the run")))
    tightest = min(cons for cons, _ in pairs), min(gap for _, gap in pairs)
    try:
        answer, run = run_paper(instance, tightest, options, _for_a_run(budget, options))
    except ArithmeticError as error:
        return _unless_failed(result, failed(result, error))
    result = replace(result, run=run, notices=result.notices + run.notices)
    if all(run.steps_to(*pair) is not None for pair in pairs):
        return replace(result, run=replace(run, finished=True))
    status: Status = "numerical_failure" if answer.status == "numerical_failure" else "limit"
    return _unless_failed(result, replace(result, status=status, cause=STOPPED_BY[answer.status]))


def _unless_failed(earlier: Analysis, later: Analysis) -> Analysis:
    """The first thing that went wrong gives the status."""
    return later if earlier.status == "ok" else earlier


def _with_tolerances(result: Analysis, pairs: _Pairs) -> Analysis:
    return replace(result, tolerances=tuple(result.at(*pair) for pair in pairs))

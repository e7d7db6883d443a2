"""The job `measure`: from a model to its condition measures, with a status for every outcome."""

import math
import os
import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from levelgeom.bounds import growth_exponent
from levelgeom.budget import Budget, Progress
from levelgeom.errors import InputError, OutOfTimeError
from levelgeom.instance import Instance
from levelgeom.measures.results import Level, Measures
from levelgeom.model import Model
from levelgeom.options import (
    Numbers,
    all_positive,
    positive,
    require_count,
    require_output_file,
    start_budget,
)
from levelgeom.results.base import Result, Status
from levelgeom.results.measurement import Change, InstanceSummary, Measurement, MissingInterior
from levelgeom.reweighting import reweighted
from levelgeom.sources import model_for_job
from levelgeom.threads import obeys_threads
from rpdhg.cones import Product

_AnyResult = TypeVar("_AnyResult", bound=Result)

# The share of the measuring time that is kept for the picture of the level set.
_SHADOW_SHARE = 0.1


@dataclass(frozen=True)
class Request:
    """What to measure, and what to keep of it. Making one checks it."""

    deltas: tuple[float, ...] | None = None
    precision: float = 1e-3
    theta: float = 1.0
    threads: int | None = None
    certificate: Path | None = None
    details: bool = False

    @classmethod
    def of(
        cls, deltas: Numbers | None, certificate: str | os.PathLike[str] | None, **rest: Any
    ) -> "Request":
        listed = None if deltas is None else all_positive("delta", deltas)
        return cls(listed or None, certificate=Path(certificate) if certificate else None, **rest)

    def __post_init__(self) -> None:
        positive("precision", self.precision)
        positive("theta", self.theta)
        require_count("threads", self.threads)
        if self.certificate is not None and self.theta != 1:
            raise InputError("a certificate is checked against the model itself: theta must be 1")


@obeys_threads
def measure(
    model: Any,
    deltas: Numbers | None = None,
    *,
    precision: float = 1e-3,
    theta: float = 1.0,
    certificate: str | os.PathLike[str] | None = None,
    details: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Measurement:
    """Bracket the condition measures of `model`: anything that `read` takes.

    Without `deltas`, a sweep is chosen from the instance's scale. Brackets narrow until
    upper/lower ≤ 1 + `precision`, `time_limit` seconds have passed, or `stop` is set.
    `certificate` names a file for `verify`. `details` adds the projected level set, for plots.
    """
    budget = start_budget(time_limit, progress, stop)
    request = Request.of(
        deltas, certificate, precision=precision, theta=theta, threads=threads, details=details
    )
    require_output_file(request.certificate, model)
    result, instance = reduce_model(model_for_job(model), budget)
    if result.status != "ok" or instance is None:
        return result
    return with_measures(result, instance, request, budget)


def reduce_model(model: Model, budget: Budget) -> tuple[Measurement, Instance | None]:
    """What the reductions tell of a model, and its instance if they arrived at one."""
    from levelgeom.reductions import reduce

    result = Measurement(name=model.name, status="ok", notices=model.notices)
    try:
        reduced = reduce(model, budget)
    except (OutOfTimeError, ArithmeticError) as error:
        return failed(result, error), None
    instance, obstruction = reduced.instance, reduced.obstruction
    missing = None
    if obstruction:
        certificate = tuple(map(float, obstruction.certificate))
        missing = MissingInterior(obstruction.side, obstruction.block, certificate)
    return replace(
        result,
        status=reduced.status,
        objective=reduced.objective,
        cause=reduced.cause or None,
        instance=_summary(instance) if instance else None,
        obstruction=missing,
        notices=result.notices + reduced.notices,
    ), instance


def failed(result: _AnyResult, error: Exception) -> _AnyResult:
    """`result` with the status that this error stands for."""
    status: Status = "limit" if isinstance(error, OutOfTimeError) else "numerical_failure"
    return replace(result, status=status, cause=str(error))


def with_measures(
    result: Measurement,
    instance: Instance,
    request: Request,
    budget: Budget,
    tolerances: Sequence[tuple[float, float]] = (),
) -> Measurement:
    """Add the measures to what `reduce_model` gave. `tolerances` steer the search for a best δ."""
    from levelgeom.measures.sweep import measure_instance

    instance = reweighted(instance, request.theta)
    own = budget.share(1 - _SHADOW_SHARE) if request.details else budget
    try:
        measures = measure_instance(
            instance,
            request.deltas,
            own,
            precision=request.precision,
            tolerances=tolerances,
            threads=request.threads,
            keep_evidence=request.certificate is not None,
        )
    except (OutOfTimeError, ArithmeticError) as error:
        return failed(result, error)
    if request.deltas is None:
        measures = _without_open_levels(measures)
    result = _filled(result, measures, request.theta)
    if open_end := _open_bracket(measures):
        status: Status = "limit" if own.spent else "numerical_failure"
        reason = "stopped before" if own.spent else "floating point gave out before"
        result = replace(result, status=status, cause=f"{reason} {open_end} had a finite bracket")
    if request.certificate is not None:
        from levelgeom.certificates import write_certificate

        budget.progress("writing the certificate")
        write_certificate(request.certificate, instance, measures)
    if request.details:
        from levelgeom.shadow import cast_shadow

        result = replace(result, shadow=cast_shadow(instance, measures, budget))
    return result


def _filled(result: Measurement, measures: Measures, theta: float) -> Measurement:
    return replace(
        result,
        theta=theta,
        kappa=measures.kappa,
        min_norm=measures.min_norm,
        max_norm=measures.max_norm,
        delta_bar=measures.delta_bar,
        best_ratio=measures.best_ratio,
        limit_ratio=measures.limit_ratio,
        growth_exponent=growth_exponent(measures),
        levels=measures.levels,
        extra_levels=measures.extra_levels,
        notices=result.notices + measures.notices,
    )


def _is_closed(level: Level) -> bool:
    return level.radius.lower > 0 and max(level.diameter.upper, level.hausdorff.upper) < math.inf


def _without_open_levels(measures: Measures) -> Measures:
    """Nobody asked for a sweep's particular δ, so one that says nothing is left out."""
    closed = tuple(filter(_is_closed, measures.levels))
    lost = len(measures.levels) - len(closed)
    if not closed or not lost:
        return measures
    notice = f"{lost} of the sweep's values of δ got no finite brackets, and are left out"
    return replace(measures, levels=closed, notices=(*measures.notices, notice))


def _open_bracket(measures: Measures) -> str | None:
    """The name of a measure that T_δ needs and that is not bounded."""
    for name, bracket in (("κ", measures.kappa), ("dist(0, W*)", measures.min_norm)):
        if math.isinf(bracket.upper):
            return name
    unbounded = (level for level in measures.levels if not _is_closed(level))
    return next((f"the level set at δ = {level.delta:g}" for level in unbounded), None)


def _summary(instance: Instance) -> InstanceSummary:
    A = instance.program.A
    changes = tuple(Change(r.kind, r.summary, tuple(r.names)) for r in instance.reductions)
    rows, columns = map(int, A.shape)
    nonzeros = int(A.count_nonzero())
    return InstanceSummary(rows, columns, nonzeros, _described(instance.program.cone), changes)


def _described(cone: Product) -> str:
    """Such as "nonnegative (size 12), 3 × second order (size 40)"."""
    blocks, sizes = Counter[str](), Counter[str]()
    for part in cone.cones:
        words = "".join(f" {c.lower()}" if c.isupper() else c for c in type(part).__name__)
        blocks[words.strip()] += 1
        sizes[words.strip()] += part.size
    parts = (
        f"{f'{count:,} × ' if count > 1 else ''}{name} ({sizes[name]:,} coordinates)"
        for name, count in blocks.items()
    )
    return ", ".join(parts) or "none"

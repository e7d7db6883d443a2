"""A run of OR-Tools' PDLP. Call it in a process that has not loaded highspy."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class PdlpRun(NamedTuple):
    steps: int
    x: np.ndarray
    y: np.ndarray
    error: float  # from the residuals and objectives in PDLP's own log


def run_pdlp(program, eps, most_steps):
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    lp, options = pdlp.QuadraticProgram(), solvers_pb2.PrimalDualHybridGradientParams()
    lp.resize_and_initialize(*program.A.shape[::-1])
    lp.constraint_matrix, lp.objective_offset = sp.csc_matrix(program.A), program.constant
    lp.objective_vector = program.c
    lp.variable_lower_bounds, lp.variable_upper_bounds = program.lower, program.upper
    lp.constraint_lower_bounds, lp.constraint_upper_bounds = program.row_lower, program.row_upper
    options.termination_criteria.iteration_limit = most_steps
    tolerances = options.termination_criteria.simple_optimality_criteria
    tolerances.eps_optimal_absolute = tolerances.eps_optimal_relative = eps
    result = pdlp.primal_dual_hybrid_gradient(lp, options)

    log, sizes = result.solve_log, result.solve_log.original_problem_stats
    points = log.solution_stats.convergence_information
    [point] = (point for point in points if point.candidate_type == log.solution_type)
    objectives = np.array([point.primal_objective, point.dual_objective])
    error = max(
        point.l2_primal_residual / (1 + sizes.combined_bounds_l2_norm),
        point.l2_dual_residual / (1 + sizes.objective_vector_l2_norm),
        np.ptp(objectives) / (1 + np.abs(objectives).sum()),
    )
    return PdlpRun(log.iteration_count, result.primal_solution, result.dual_solution, error)

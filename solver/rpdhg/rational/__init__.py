"""Rays on the boundary of a curved cone, which only exact arithmetic can prove."""

from rpdhg.rational.rays import rational_ray

__all__ = ["rational_ray"]

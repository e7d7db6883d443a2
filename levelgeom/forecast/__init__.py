"""Estimates of PDHG's restart points and step counts, made without taking its steps."""

from levelgeom.forecast.epoch import BeyondReachError, Epoch
from levelgeom.forecast.paper import paper_epochs
from levelgeom.forecast.pdlp import pdlp_epochs
from levelgeom.forecast.pdlp_error import pdlp_error

__all__ = ["BeyondReachError", "Epoch", "paper_epochs", "pdlp_epochs", "pdlp_error"]

"""Everything that may be given where a model is expected."""

import os
from typing import Any

from levelgeom import formats
from levelgeom.dust import without_dust
from levelgeom.examples import DEFAULT_EXAMPLE, EXAMPLES
from levelgeom.model import Model


def read(source: Any = None, *, limits: formats.Limits | None = None) -> Model:
    """The model in a file, a built-in example by name, or a `cvxpy.Problem`.

    A `Model` is returned as it is, and None is the default example. A file wins over an example
    of the same name.
    """
    if source is None:
        return EXAMPLES[DEFAULT_EXAMPLE]()
    if isinstance(source, str) and source in EXAMPLES and not os.path.isfile(source):
        return EXAMPLES[source]()
    if isinstance(source, str | os.PathLike):
        return formats.read(source, limits=limits)
    return source if isinstance(source, Model) else formats.as_model(source)


def model_for_job(source: Any) -> Model:
    """The model that a job works on. Every job takes it from here, so that they all agree.

    Rounding dust in its data is set to zero, with a notice. A second call changes nothing.
    """
    return without_dust(read(source))

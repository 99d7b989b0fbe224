"""The version of pgm, and of what it solves with."""

import platform

__version__ = "0.1.0"
SOLVER_PACKAGES = {"scip": "pyscipopt", "gurobi": "gurobipy"}


def installed_versions(solver: str = "highs") -> dict[str, str]:
    from importlib import metadata  # It is slow to import, and `pgm --help` has no need of it.

    packages = filter(None, ["highspy", "linopy", SOLVER_PACKAGES.get(solver)])
    versions = {name: metadata.version(name) for name in packages}
    return {"pgm": __version__, **versions, "python": platform.python_version()}

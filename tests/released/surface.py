"""Lists what a program can rely on. At a release, record it: python -m tests.released.surface > release-N.json"""

import inspect
import json
import tempfile
import warnings
from dataclasses import fields
from pathlib import Path

import typer.main

import pgm
from pgm.cli.app import app
from pgm.study.schema.validation import dotted_keys

PROFILE = [{"period": period, "factor": factor} for period, factor in enumerate([1.0, 0.7, 0.8], 1)]
SMALL = {
    "horizon": {"start": "2027-01-04"},
    "demand_profile": PROFILE,
    "maintenance": [{"unit": "G1", "duration": 1}, {"unit": "G2", "duration": 1}],
    "forced_outage_rates": [{"unit": "G1", "rate": 0.1}],
}


def arguments(function):
    """In order, each with its kind."""
    return [f"{name} {parameter.kind.name}" for name, parameter in inspect.signature(function).parameters.items()]


def python_names():
    found = {"pgm": sorted(pgm.__all__)}
    for name in pgm.__all__:
        thing = getattr(pgm, name)
        if inspect.isfunction(thing):
            found[f"{name}()"] = arguments(thing)
        elif issubclass(thing, Exception):
            found[f"{name} bases"] = [base.__name__ for base in thing.__mro__]
        else:
            members = {member: value for member, value in inspect.getmembers(thing) if not member.startswith("_")}
            found |= {name: sorted(members), f"{name}()": arguments(thing)}
            found |= {f"{name}.{key}()": arguments(value) for key, value in members.items() if callable(value)}
    return found


def flags():
    commands = typer.main.get_command(app).commands
    return {f"pgm {name}": [flag for given in own.params for flag in given.opts] for name, own in commands.items()}


def variables(dataset):
    return [f"{name}{list(dataset[name].dims)}" for name in dataset.variables] + [f"attr {a}" for a in dataset.attrs]


def keys(value, path=""):
    if isinstance(value, dict):
        return [found for key, inner in value.items() for found in (path + key, *keys(inner, f"{path}{key}."))]
    return keys(value[0], path) if isinstance(value, list) and value else []


def outputs():
    base, rows = pgm.load_study("six-bus/case2").replace({"horizon.periods": None}).replace(SMALL), []
    robust = base.replace({"uncertainty": {"demand": 0.1, "budget": 2}})
    sampled = base.replace({"scenarios": {"samples": 4, "keep": 2, "demand_sd": 0.05}})
    results = {
        "robust": pgm.solve(robust, workers=1, compare=True, moves=True, progress=rows.append),
        "stochastic": pgm.solve(sampled, workers=1),
        "paper": pgm.solve(base, workers=1, method="paper"),
        "evaluate": pgm.evaluate(base, [{"unit": "G1", "start": 1}], workers=1),
    }
    found = {}
    for kind, result in results.items():
        found |= {f"{kind} dataset": variables(result.dataset), f"{kind} JSON": keys(result.summary())}
    result, model = results["robust"], pgm.build_model(base)
    with tempfile.TemporaryDirectory() as folder:
        result.save(folder)
        found["saved files"] = sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))
    return found | {
        **{f"{name} columns": list(getattr(result, name)) for name in ("schedule", "history", "realisation", "moves")},
        "study data": variables(robust.data),
        "progress": [field.name for field in fields(rows[0])],
        "model": [*model.variables, *model.constraints],
        "adequacy": variables(pgm.adequacy(base)),
        "sweep": variables(pgm.sweep(base, {"value_of_lost_load": [5000]}, workers=1)),
    }


def surface():
    with warnings.catch_warnings(action="ignore", category=pgm.StudyWarning):
        return {**python_names(), **flags(), "study keys": [key for key, _ in dotted_keys()], **outputs()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))  # noqa: T201

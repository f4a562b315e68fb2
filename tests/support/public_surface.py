"""The public names, signatures and flags of whichever orthoqr is installed, as plain JSON values.

`tests/promises/record.py` runs this under each release. Only the `later_` functions use what 0.1.0 lacks.
"""

import inspect
from dataclasses import fields
from pkgutil import resolve_name

import click
import numpy as np

import orthoqr
from orthoqr.cli import main

ELSEWHERE = ("orthoqr.flows.deployment.study_flow", "orthoqr.stats.solvers.quantile.compile_kernels")


def parameters(function):
    function = getattr(function, "fn", function)  # a Prefect flow holds its function there
    return [
        {"name": p.name, "kind": p.kind.name} | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def describe_name(path):
    """A function's parameters, or a class's bases and methods. Where it is defined is no part of this."""
    value = resolve_name(path)
    if not inspect.isclass(value):
        return {"parameters": parameters(value)}
    methods = {
        name: parameters(method)
        for name, method in inspect.getmembers(value, inspect.isfunction)
        if not name.startswith("_") or (name == "__init__" and issubclass(value, Exception))
    }
    bases = [base.__name__ for base in value.__mro__[1:] if issubclass(base, BaseException)]
    return {"bases": bases, "methods": methods}


def records(result):
    """One of each kind of object that a user is handed. The result needs two quantiles and a warning."""
    return {
        "Result": result,
        "Run": result.run,
        "DataNotes": result.run.data,
        "Difference": result.difference(result.run.targets[0], *result.run.quantiles[:2]),
        "OrthoqrWarning": result.warnings[0],
        "QuantileSolution": orthoqr.quantile_regression(np.arange(5.0), np.arange(5.0) ** 2, 0.5),
    }


def later_records(result, groups, scan):
    target, quantile = result.run.targets[0], result.run.quantiles[0]
    return {
        "Contrast": result.contrast({target: 1}, quantile),
        "JointTest": result.joint_test(target, quantile),
        "Groups": groups,
        "Scan": scan,
        "ScanRun": scan.run,
        "Comparison": orthoqr.compare(groups),
        "QuantileProcess": orthoqr.quantile_process(np.arange(5.0), np.arange(5.0) ** 2, [0.3, 0.5]),
    }


def tables(result):
    return {part: getattr(result, part) for part in ("table", "tests", "controls", "densities")}


def later_tables(groups, scan):
    owners = {"groups": groups, "scan": scan}
    return {f"{name}.{part}": getattr(owners[name], part) for name in owners for part in ("table", "tests")}


def attributes(record):
    inherited = dir(Warning) if isinstance(record, Warning) else []
    return [name for name in dir(record) if not name.startswith("_") and name not in inherited]


def field_values(record):
    return {field.name: getattr(record, field.name) for field in fields(record)}


def commands(command=main, path="orthoqr"):
    """Each command's arguments in order, and its flags under each of their spellings."""
    context = click.Context(command, **main.context_settings)
    described = {"arguments": [], "flags": {}}
    for parameter in command.get_params(context):
        facts = parameter.to_info_dict()
        use = {"required": facts["required"], "default": facts["default"], "values": facts["nargs"]}
        if isinstance(parameter, click.Argument):
            described["arguments"].append(use)
            continue
        use |= {"values": 0} if facts["is_flag"] else {"alone": facts["flag_value"]}
        use |= {"choices": list(facts["type"].get("choices", ()))}
        kept = {key: value for key, value in use.items() if value or key == "values"}
        described["flags"] |= dict.fromkeys([*parameter.opts, *parameter.secondary_opts], kept)
    found = {path: described}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(context, name), f"{path} {name}")
    return found

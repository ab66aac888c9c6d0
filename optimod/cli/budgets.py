"""The commands `budget` and `compare`."""

import argparse
import re
from typing import Any

import optimod

from ..errors import UsageError
from .common import (
    add_command,
    add_pairs,
    add_quantity,
    add_seed_and_json,
    design_of,
    emit,
    load_problem,
    split_values,
    status_line,
)


def register(commands: Any) -> None:
    parser = add_command(commands, "budget", _budget)
    add_quantity(parser)
    parser.add_argument("--coverage", type=float, metavar="P", help="of the expanded uncertainty (default: 0.95)")
    _add_factor_and_samples(parser, "--coverage")

    parser = add_command(commands, "compare", _compare, problem=False)
    parser.add_argument(
        "scenarios",
        nargs="+",
        metavar="PROBLEM",
        help="several problems, or one with --vary; or only plain values and no NAME, as in a=2.7+-0.9 b=2.2+-0.9",
    )
    add_quantity(parser)
    add_pairs(parser, "--set", "replace a declaration in every problem")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME=A,B", help="a scenario for each value")
    parser.add_argument(
        "--shared", nargs="*", metavar="INPUT", help="the shared inputs (default: those that are alike)"
    )
    parser.add_argument(
        "--correlation", action="extend", nargs="+", default=[], metavar="A,B=RHO", help="of two plain values"
    )
    parser.add_argument("--method", default="first-order", help="first-order (default) or monte-carlo")
    parser.add_argument("--confidence", type=float, metavar="P", help="that the targets are for (default: 0.95)")
    _add_factor_and_samples(parser, "--confidence")


def _add_factor_and_samples(parser: argparse.ArgumentParser, replaces: str) -> None:
    parser.add_argument("--k", "-k", type=float, help=f"a coverage factor, in place of {replaces}")
    parser.add_argument("--samples", type=int, metavar="N", help="the points to sample; 0 for no check")
    add_seed_and_json(parser)


def _budget(options: argparse.Namespace) -> int:
    """Show where the uncertainty of a quantity comes from."""
    with status_line("working"):
        problem = load_problem(options.problem, options.set)
        result = optimod.budget(problem, options.name, design_of(options), **_taken(options, "coverage k samples seed"))
    fields = "name unit value uncertainty expanded k coverage dof interval sampled_mean sampled_std table warnings"
    return emit(options, result, **_taken(result, fields))


def _compare(options: argparse.Namespace) -> int:
    """Tell how sure it is that one scenario has a lower value than another."""
    with status_line("working"):
        if "=" in options.name:
            if options.set or options.vary:
                raise UsageError("--set and --vary change problems, but these are plain values.")
            name, listed = None, [_plain(text) for text in (*options.scenarios, options.name)]
        else:
            name, listed = options.name, _problems(options)
        if len(listed) < 2 or len(dict(listed)) < len(listed):
            raise UsageError("Give at least two scenarios, each once: several problems, or one with --vary NAME=A,B.")
        result = optimod.compare(
            dict(listed),
            name,
            design_of(options) or None,
            correlations=dict(map(_correlation, options.correlation)) or None,
            **_taken(options, "method shared confidence k samples seed"),
        )
    return emit(options, result, **_taken(result, "name method k values table shared warnings"))


def _taken(source: Any, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def _problems(options: argparse.Namespace) -> list[tuple[str, Any]]:
    several = len(options.scenarios) > 1 or not options.vary
    listed = [(text, [text] * several, options.set) for text in options.scenarios]
    for varied in options.vary:
        name, equals, values = varied.partition("=")
        if not equals:
            raise UsageError(f"--vary takes NAME=A,B, not {varied!r}.")
        stem = f"{name}=" if len(options.vary) > 1 else ""
        listed = [
            (text, [*label, stem + value], [*changes, f"{name}={value}"])
            for text, label, changes in listed
            for value in split_values(values)
        ]
    return [(" ".join(label), load_problem(text, changes)) for text, label, changes in listed]


def _plain(text: str) -> tuple[str, tuple[float, float]]:
    label, _, figures = text.partition("=")
    try:
        value, uncertainty = map(float, re.split(r"\+/?-|±|,", figures.strip("()[] ")))
    except ValueError:
        raise UsageError(
            f"Write a plain value as LABEL=VALUE+-UNCERTAINTY, such as a=2.7+-0.9, not {text!r}."
        ) from None
    return label, (value, uncertainty)


def _correlation(text: str) -> tuple[tuple[str, str], float]:
    labels, _, rho = text.partition("=")
    try:
        a, b = labels.split(",")
        return (a, b), float(rho)
    except ValueError:
        raise UsageError(f"Write a correlation as A,B=RHO, such as a,b=0.3, not {text!r}.") from None

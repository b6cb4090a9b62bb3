"""Rerun one replicate in this process, with its traceback: by default the first that failed, or else warned."""

import traceback
from argparse import ArgumentParser, Namespace
from pathlib import Path

from simstudy.cli import flags
from simstudy.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a study; replaying runs the code that it names")
    flags.add_overrides(parser, "rho=0.5 method=exact, to name the scenario")
    parser.add_argument("--replicate", type=int, metavar="N", help="counted from 0")
    parser.add_argument("--export", type=Path, metavar="FILE", help="write its X and y, as .csv or .npz")


def run(args: Namespace) -> int:
    from simstudy.cli.output import say
    from simstudy.study.execution.replay import FatalStepError, export, find_replicate

    if (args.replicate or 0) < 0:
        raise InputError(f"--replicate counts from 0, so it cannot be {args.replicate}.")
    replay = find_replicate(args.folder, args.overrides, args.replicate, args.config_dir)
    replicate, scenario = replay.replicate, replay.replicate.scenario
    labels = " ".join(f"{key}={value}" for key, value in scenario.labels().items() if value is not None)
    say(f"Replicate {replicate.index} of {labels}")
    status = 0
    if args.export:
        export(replicate, args.export)
        say(f"Wrote {args.export}")
    for method in replay.methods:
        try:
            found = replay.run(method).discoveries(scenario.alpha) or []
            found = found if scenario.targets is None else [scenario.targets[group] for group in found]
            rejected = [group.tolist() if len(group) > 1 else int(group[0]) for group in found]
            active = sorted(replicate.data["active"].tolist())
            say(f"{method.name} rejects {rejected}; the active variables are {active}.")
        except FatalStepError as error:
            say(f"{method.name} failed: {error}")
            status = 1
        except (Exception, SystemExit):
            say(f"{method.name} failed:")
            traceback.print_exc()
            status = 1
        say(*(f"{method.name} warned: {message}" for message in replicate.warnings(scenario, method)))
    return status

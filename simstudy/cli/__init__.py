"""The `simstudy` command. Each subcommand's module imports what it needs only when it runs, so --help is quick."""

import argparse
import errno
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from functools import cache, partial

import simstudy
from simstudy.cli import analyze, audit, check, replay, report, reproduce, run
from simstudy.errors import InputError, WorkersKeepDyingError

_COMMANDS = (run, reproduce, report, check, replay, analyze, audit)
STOPS: list[int] = []  # Signals received. Compiled code may swallow their exception, so progress reports look here.


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done; 1 failed replicates or a failed check; 2 bad input; 128 + a signal's number."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    parser = _parser()
    args, rest = parser.parse_known_args(words)
    if rest and ("overrides" not in args or any(word.startswith("-") for word in rest)):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    if rest:  # argparse does not expect key=value after a flag.
        args.overrides += rest
    args.words = words

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show every name.
    handler = logging.StreamHandler()
    logging.getLogger("simstudy").addHandler(handler)
    _let_forks_be_terminated()
    on_term = signal.signal(signal.SIGTERM, _interrupt)
    try:
        return args.run(args)
    except KeyboardInterrupt as stop:
        resumes = args.run is not analyze.run or args.calibrate
        print(
            "\nInterrupted." + (" Finished replicates are kept, and the same command resumes." if resumes else ""),
            file=sys.stderr,
        )
        return 128 + (stop.args or [signal.SIGINT])[0]
    except (InputError, WorkersKeepDyingError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print("error: The memory ran out. Use fewer --n-jobs, or a smaller size, Q or B.", file=sys.stderr)
        return 2
    except OSError as error:
        from simstudy.plugins.isolation import MachineError

        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space; the same command then resumes." if full else "Check the path and its permissions."
        print(f"error: {error}" if isinstance(error, MachineError) else f"error: {error}. {fix}", file=sys.stderr)
        return 2
    finally:
        signal.signal(signal.SIGTERM, on_term)
        STOPS.clear()
        logging.getLogger("simstudy").removeHandler(handler)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("simstudy", description="Simulation studies of high-dimensional inference.")
    parser.add_argument("--version", action="version", version=f"simstudy {simstudy.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name, about = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


@cache
def _let_forks_be_terminated() -> None:
    """A forked worker inherits our handler, and Python drops a signal that comes as it starts. So hold that back."""
    if not hasattr(os, "register_at_fork"):
        return
    block, unblock = (
        partial(signal.pthread_sigmask, how, [signal.SIGTERM]) for how in (signal.SIG_BLOCK, signal.SIG_UNBLOCK)
    )

    def in_child() -> None:
        if signal.getsignal(signal.SIGTERM) is _interrupt:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        unblock()

    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=in_child)


def _interrupt(number: int, frame: object) -> None:
    STOPS.append(number)
    raise KeyboardInterrupt(number)

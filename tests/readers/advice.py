"""Read through the command line's flags, and take the flags that a refusal offers."""

import re
import shlex
from argparse import ArgumentParser

import pytest

from simstudy.cli import reading
from simstudy.errors import InputError

reading.add_data(PARSER := ArgumentParser())


def read(line):
    return reading.read_data(PARSER.parse_args(shlex.split(line)))


def refusal(line):
    with pytest.raises(InputError) as caught:
        read(line)
    return str(caught.value)


def offers(message):
    """Each alternative that follows 'give' or 'kind:', as it would be typed."""
    clauses = re.findall(r"(?:[Gg]ive|kind:) (--.*?)(?:; |\. |\.$)", re.sub(r" \(.*?\)|, whichever[^;]*", "", message))
    return [offer for clause in clauses for offer in re.split(r",? or (?=--)", clause)]


def follow(line, start):
    """The data, read with the one offer that begins with `start`."""
    message = refusal(line)
    chosen = [offer for offer in offers(message) if offer.startswith(start)]
    assert len(chosen) == 1, message
    return read(f"{line} {chosen[0]}")

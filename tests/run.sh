#!/usr/bin/env bash
# Set up and run the tests. Arguments go to pytest: `-m slow` runs the long ones, which are otherwise left out.
set -euo pipefail
source "$(dirname "${BASH_SOURCE[0]}")/../scripts/environment.sh"
set_up dev,dask
cd "$root"
# Compiling here spares each of pytest's workers from doing it.
python -c 'from simstudy.study.execution.warming import compile_all; compile_all()'
exec python -m pytest --numprocesses 2 -m "not slow" "$@"

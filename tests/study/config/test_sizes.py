"""Input that would expand beyond any memory is refused before it does."""

import sys

import numpy as np
import pytest

from simstudy.study.config.loading import load_config
from tests.processes import Command
from tests.studies import write_files

ALIASES = "a0: &a0 [1, 1, 1]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}1]\n" for i in range(1, 12))
FILES = {
    "study/aliases.yaml": ALIASES,
    "study/indirect.yaml": "defaults: [aliases]",
    "study/circle.yaml": "n: &n [1, *n]",
    "study/deep.yaml": f"n: {'[' * 5000}{']' * 5000}",
    "study/long.yaml": "n: range(10, 1000000000)",
}
# Keywords of run_study, as source, so that a process with little memory can make them.
CASES = [
    "n=range(10, 10**9)",
    "n=range(10**30)",
    "grids=[{'n': range(10, 10**9)}]",
    "**{'method.gamma_min': range(10**9)}",
    "method={'name': 'multisplit', 'gamma_min': range(10**9)}",
    "n=doubled",
    "method=doubled",
    "design=doubled",
    "grids=doubled",
    "n=circle",
    "n=np.arange(10**6)",
    "n=range(10, 50_000)",
    "overrides=['n=range(10,1000000000)']",
    "overrides=['n=sort(range(10,1000000000))']",
    "overrides=['method.gamma_min=range(1,1000000000)']",
    "overrides=['method=multisplit', 'method.gamma_min=range(1,9000)', 'method.other=range(1,9000)']",
    "overrides=['method=multisplit', 'method.gamma_min=range(1,9000)', 'n=range(10,9000)']",
    "overrides=['n=' + '[' * 5000 + ']' * 5000]",
    "overrides=['method.x=' + '{a:' * 500 + '1' + '}' * 500]",
    "overrides=['method' + '.a' * 5000 + '=1']",
    *(f"study='{name[6:-5]}', config_dir='conf'" for name in FILES),
]
SCRIPT = """
import resource, time
import numpy as np
from simstudy import InputError, run_study

resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
doubled, circle = [1], []
circle.append(circle)
for _ in range(28):
    doubled = [doubled, doubled]
for case in {cases}:
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 3, -1))  # This ends a case that expands.
    try:
        eval(f"run_study({{case}})")
    except InputError as error:
        print("refused", len(str(error)) < 300 and any(word in str(error) for word in ("more than", "limit", "deep")))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="limits a process's memory")
def test_oversized_input_is_refused_with_little_memory(tmp_path):
    write_files(tmp_path / "conf", FILES)
    (tmp_path / "script.py").write_text(SCRIPT.format(cases=CASES))
    with Command("script.py", tmp_path) as command:
        assert dict(zip(CASES, command.ends_with(0).splitlines(), strict=True)) == dict.fromkeys(CASES, "refused True")


def test_ordinary_aliases_and_large_matrices_pass(tmp_path):
    write_files(tmp_path, {"study/s.yaml": "grids: [{n: &sizes [20, 30]}, {m: *sizes}]"})
    assert load_config("s", config_dir=tmp_path).grids[1]["m"] == [20, 30]
    assert len(load_config(keywords={"design": np.ones((400, 400)).tolist()}).grids[0]["design"]) == 1

"""What users do between two runs, and whether the second then shows what they have."""

import ctypes.util
import errno
import importlib
import json
import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest

import simstudy as ss
from simstudy.plugins.libraries import is_users
from simstudy.plugins.sources import loaded_sources, snapshot
from simstudy.study.storage import shards
from tests.processes import Command
from tests.studies import plugin, small, write_files

# The method that each case makes rejects K variables, with K from the named file, in which it stands for VALUE.
CASES = {
    "path": ("import sys; sys.path.insert(0, 'lib'); import far", "far.K", "lib/far.py", "K = VALUE"),
    "by name": ("import importlib", "importlib.import_module('hel' + 'per').K", "helper.py", "K = VALUE"),
    "from name": ("from importlib import import_module", "import_module('helper').K", "helper.py", "K = VALUE"),
    "standard name": ("import tabnanny", "tabnanny.K", "tabnanny.py", "K = VALUE"),
    "run path": ("import runpy", "runpy.run_path('lib/far.py')['K']", "lib/far.py", "K = VALUE"),
    "settings": ("import json", "json.loads(Path('k.json').read_text())['K']", "k.json", '{"K": VALUE}'),
    "read once": ("K = int(Path('k.txt').read_text())", "K", "k.txt", "VALUE"),
    "table": ("import pandas as pd", "pd.read_csv(Path('k.csv').absolute())['K'][0]", "k.csv", "K\nVALUE\n"),
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    """As the folder of a script: the working directory, and first on the path."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    before = loaded_sources()
    yield tmp_path
    for name in loaded_sources().keys() - before.keys():
        del sys.modules[name]


def source(first, count, name="mine"):
    head = f"import numpy as np\nfrom pathlib import Path\n{first}\n"
    return f"{head}def {name}(X, y):\n    return np.arange(12) < {count}\n"


def defined(code):
    space = {"__name__": "__main__"}
    exec(code, space)
    return space["mine"]


def run(method="mine", overrides="", **keys):
    """The rows that it computed, and what its first method rejects."""
    folder = "conf" if Path("conf").exists() else None
    study = small(f"replicates=2 {overrides}", "out", folder, method=method, **keys)
    assert study.failures.empty, study.failures["failure"][0]
    return study.computed, study.summary["rejections"][0]


def write(name, text):
    write_files(Path(), {name: text})
    os.utime(name, (0, Path(name).stat().st_mtime - 1))  # A file from this instant is taken for the plug-in's own.
    importlib.invalidate_caches()


@pytest.mark.parametrize("case", CASES)
def test_an_edit_is_noticed_and_undoing_it_brings_the_rows_back(project, case):
    first, count, name, text = CASES[case]
    plugin(project, source(first, count))
    results = []
    for value in "121":
        write(name, text.replace("VALUE", value))
        results.append(run())
    assert results == [(2, 1), (2, 2), (0, 1)]


@pytest.mark.parametrize(
    ("first", "count"),
    [
        ("K = {'a': VALUE}.values()", "sum(K)"),
        ("import re; K = re.compile('x' * VALUE)", "len(K.pattern)"),
        ("K = memoryview(bytes(VALUE))", "len(K)"),
    ],
)
def test_values_that_only_cloudpickle_can_see_count(first, count):
    results = [run(defined(source(first.replace("VALUE", value), count))) for value in "112"]
    assert results == [(2, 1), (0, 1), (2, 2)]


def test_only_the_methods_that_use_a_file_are_outdated_even_if_one_read_it_for_both(project, caplog):
    write("shared.py", "import functools, pathlib\nk = functools.cache(lambda: int(pathlib.Path('k.txt').read_text()))")
    for name in ("a", "b"):
        plugin(project, source("import importlib", "importlib.import_module('shared').k()", name), name=name)
    plugin(project, source("", 5, "c"), name="c")
    write("k.txt", "1")
    run(["a", "b", "c", "multisplit"])
    write("k.txt", "2")
    assert run(["b", "a", "c", "multisplit"]) == (4, 2)
    assert caplog.messages == ["Reused 4 stored rows. 4 were outdated: k.txt changed."]
    assert (len(pd.read_parquet("out/replicates")), len(pd.read_parquet("out/outdated"))) == (8, 4)


def test_a_file_that_a_design_reads_or_that_appears_later_counts(project):
    code = """
        from pathlib import Path
        def mine(n, m, rng):
            try:
                return rng.normal(size=(n, m)) * int(Path("scale.txt").read_text())
            except FileNotFoundError:
                return rng.normal(size=(n, m))
    """
    plugin(project, code, "design")
    assert [run("multisplit", design="mine")[0] for _ in range(2)] == [2, 0]
    write("scale.txt", "2")
    assert run("multisplit", design="mine")[0] == 2


def test_a_file_that_compiled_code_reads_counts_if_python_looked_at_it(project):
    plugin(project, source("import pandas as pd", "len(pd.read_parquet('k.parquet'))"))
    for count in (1, 2):
        pd.DataFrame({"a": range(count)}).to_parquet("k.parquet")
        os.utime("k.parquet", (0, count))
        assert run() == (2, count)


def test_what_a_plugin_writes_itself_is_no_input(project):
    code = """
        import os, tempfile, warnings, inspect
        def mine(X, y):
            with open("log.txt", "a") as log:
                print(y[0], file=log)
            with open("log.txt") as log, tempfile.TemporaryDirectory() as folder:
                os.system(f"echo 3 > {folder}/answer")
                inspect.stack()
                return np.arange(12) < np.loadtxt(f"{folder}/answer")
    """
    plugin(project, code)
    assert [run(), run()] == [(2, 3), (0, 3)]
    (record,) = Path("out/replicates/_records").iterdir()
    assert not [name for name in json.loads(record.read_text())["inputs"] if name.startswith("file")]


def test_a_file_that_changes_during_the_run_is_reported(project, caplog):
    write("k.txt", "1")
    plugin(project, source("import os", "int(Path('k.txt').read_text()) + os.system('echo 2 > k.txt')"))
    run()
    assert "already outdated (k.txt changed)" in caplog.text
    assert run() == (2, 2)


def test_a_copy_of_a_project_resumes_and_follows_its_own_files(project, tmp_path_factory, monkeypatch):
    plugin(project, source("", "int((Path(__file__).parent / 'k.txt').read_text())"))
    write("conf/k.txt", "1")
    run()
    assert str(project) not in "".join(path.read_text() for path in Path("out").rglob("*.json"))
    monkeypatch.chdir(shutil.copytree(project, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True))
    assert run() == (0, 1)
    write("conf/k.txt", "2")
    assert run() == (2, 2)


@pytest.mark.parametrize(("group", "kind"), [("method", "yaml"), ("truth", "python")])
def test_comments_and_docstrings_outdate_nothing(project, group, kind):
    body = {"method": "return np.arange(12) < A().k", "truth": "return X[:, 0], A().k * np.eye(12)[0]"}[group]
    arguments = "X, y" if group == "method" else "X"

    def computed(doc, k=1):
        code = f"import numpy as np\nclass A:\n    {doc}\n    k = {k}\ndef mine({arguments}):\n    {doc}\n    {body}"
        plugin(project, code, group)
        return run(**{"method": "multisplit", group: "mine" if kind == "yaml" else defined(code)})[0]

    assert [computed(doc) for doc in ("", "# Why.", '"""What."""', '"""How."""')] == [2, 0, 0, 0]
    assert computed("", k=2) == 2


def install(folder, version, value):
    """As `pip install --target` would."""
    shutil.rmtree(folder, ignore_errors=True)
    info = f"some_library-{version}.dist-info"
    files = {f"{info}/METADATA": f"Name: some-library\nVersion: {version}\n", f"{info}/RECORD": "lib1/__init__.py,,\n"}
    write_files(folder, files | {"lib1/__init__.py": f"K = {value}"})
    sys.modules.pop("lib1", None)
    importlib.invalidate_caches()


def test_a_library_on_the_path_counts_by_its_version_and_is_not_parsed(project, monkeypatch, caplog):
    monkeypatch.syspath_prepend(project / "target")
    plugin(project, source("import lib1", "lib1.K"))
    install(project / "target", "1.0", 1)
    assert list(snapshot({"_target_": "mine_code.mine"}, [project / "conf"]).modules) == ["mine_code"]
    assert [run(), run()] == [(2, 1), (0, 1)]
    install(project / "target", "1.1", 2)
    assert run() == (2, 2)
    assert "2 were outdated: lib1 went from version 1.0 to 1.1." in caplog.text


def test_a_project_is_the_users_inside_the_prefix_and_beside_its_own_metadata(project):
    write_files(project, {"mine.egg-info/top_level.txt": "mine"})
    assert is_users(project / "mine" / "a.py")
    assert is_users(Path(sys.prefix, "project", "a.py"))
    assert not any(is_users(Path(module.__file__)) for module in (pd, json, ss))


def test_fresh_computes_everything_again_and_the_old_rows_never_return(monkeypatch, caplog):
    method = source("import os", "int(os.environ['K'])")
    monkeypatch.setenv("K", "1")
    run([defined(method), "multisplit"])
    monkeypatch.setenv("K", "2")
    assert run([defined(method), "multisplit"], "fresh=true") == (4, 2)
    assert caplog.messages == ["Reused 0 stored rows. 4 were outdated: fresh=true."]
    assert run(defined(method.replace("):", '):\n    """Why."""'))) == (0, 2)
    assert len(pd.read_parquet("out/outdated")) == 4


def test_the_line_names_what_changed_in_the_config_and_rows_without_a_record(project, caplog):
    plugin(project, source("", 1))
    run(["mine", "multisplit"])
    shutil.rmtree("out/replicates/_records")
    assert run(["mine", "multisplit"], "method.gamma_min=0.5")[0] == 2
    assert caplog.messages == [
        "Reused 2 stored rows. Changed since the last run: gamma_min of the method 'multisplit'. 2 have no record of "
        "the files and libraries behind them; if those have changed, use fresh=true."
    ]


HOLDERS = {"LOG": "open('log.txt', 'a')", "LIB": f"__import__('ctypes').CDLL({ctypes.util.find_library('m')!r})"}


@pytest.mark.parametrize(
    ("held", "first"), [("LOG", "import helper\nk = lambda: helper.k()"), ("LIB", "from helper import k")]
)
def test_a_module_that_cannot_be_sent_must_match_its_file(held, first):
    write("helper.py", f"{held} = {HOLDERS[held]}\nK = 1\ndef k(): return K if {held} else 0")
    method = defined(source(first, "k()"))
    assert run(method) == (2, 1)
    sys.modules["helper"].K = 2
    with pytest.raises(ss.InputError, match=rf"helper\.K is not what its file.*`helper\.{held}`.*inside a function"):
        run(method)
    write("helper.py", Path("helper.py").read_text().replace("K = 1", "K = 2"))
    assert run(method) == (2, 2)


@pytest.mark.parametrize("count", ["k()", "__import__('helper').K"])
def test_so_must_one_that_a_function_imports(count):
    write("helper.py", "K = 1")
    method = defined(source("def k():\n    from helper import K\n    return K", count))
    importlib.import_module("helper")
    assert run(method) == (2, 1)
    sys.modules["helper"].K = 2
    with pytest.raises(ss.InputError, match=r"helper\.K is not what its file.*top of your script"):
        run(method)


@pytest.mark.parametrize("held", HOLDERS)
def test_an_object_of_the_script_that_cannot_be_sent_is_named(held):
    with pytest.raises(ss.InputError, match=f"`{held}` cannot be copied.*inside the function"):
        run(defined(source(f"{held} = {HOLDERS[held]}", f"bool({held})")))


@pytest.mark.parametrize("error", [f"OSError({errno.ENOSPC}, os.strerror({errno.ENOSPC}))", "MemoryError()"])
def test_a_fault_of_the_machine_is_not_the_methods(project, command, monkeypatch, error):
    code = f"""
        import os
        def mine(X, y):
            if os.environ["BROKEN"]:
                raise RuntimeError("the fit failed") from {error}
            return np.ones(12)
    """
    plugin(project, code)
    words = "run n=30 m=12 replicates=2 method=mine runner=inline --config-dir conf --out out"
    monkeypatch.setenv("BROKEN", "1")
    status, output = command(words)
    assert (status, "while running mine" in output, list(Path("out").rglob("*.parquet"))) == (2, True, [])
    monkeypatch.setenv("BROKEN", "")
    assert small(" ".join(words.split()[1:-4]), "out", "conf").failures.empty


def test_such_a_fault_that_an_earlier_release_stored_is_computed_again():
    run("multisplit")
    path = min(Path("out").rglob("*.parquet"))
    (row,) = shards.decode(path.read_bytes()).select(["cell", "method", "replicate"]).to_pylist()
    content = shards.encode_rows([row | {"failure": "OSError: [Errno 28] No space left on device"}])
    path.with_stem(shards.checksum(content)).write_bytes(content)
    path.unlink()
    assert run("multisplit")[0] == 1


@pytest.mark.slow
def test_a_crash_that_a_file_caused_is_outdated_with_it(project):
    plugin(project, source("import os", "(int(Path('k.txt').read_text()) or os.abort())"))
    write("k.txt", "0")
    assert len(small("replicates=1 method=mine runner=local", "out", "conf").failures) == 1
    write("k.txt", "1")
    assert run() == (2, 1)


STEPS = """
    import importlib, json, pathlib, sys
    import numpy as np, simstudy as ss
    sys.path[:0] = ["lib", "."]
    import far, helper, tabnanny
    importlib.reload(far), importlib.reload(tabnanny)
    K = json.loads(pathlib.Path("values.json").read_text()).values()
    helper.K = 1

    def method(count):
        return lambda X, y: np.arange(12) < count()

    def run(*counts):
        methods = [*map(method, counts)]
        study = ss.run_study(out="out", method=methods, n=30, m=12, replicates=2, n_jobs=1)
        return [study.computed, *study.summary["rejections"]]

    def in_library():
        import lib1
        return lib1.K

    def by_name():
        return importlib.import_module("named").K

    def in_file():
        return int(pathlib.Path("k.txt").read_text())

    found = run(lambda: helper.K, lambda: far.K, lambda: tabnanny.K, lambda: sum(K), by_name, in_file, in_library)
    helper.K = 2
    try:
        run(lambda: helper.K)
    except ss.InputError as error:
        print("RESULT", json.dumps([*found, "helper.K" in str(error) and "helper.LOG" in str(error)]))
"""
EDITS = {"lib/far.py": "K = 0", "tabnanny.py": "K = 0", "named.py": "K = 0", "k.txt": "0", "values.json": '{"a": 0}'}


@pytest.mark.slow
@pytest.mark.parametrize("where", ["script", "kernel"])
def test_the_same_with_real_workers(project, where, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(project / "target"))
    write("helper.py", "LOG = open('log.txt', 'a')\nK = 1")
    with kernel() if where == "kernel" else script(project) as execute:
        for k, computed in ((1, 14), (1, 0), (2, 12)):
            install(project / "target", f"{k}.0", k)
            for name, text in EDITS.items():
                write(name, text.replace("0", str(k)))
            assert execute() == [computed, 1, *[k] * 6, True]


def result_in(output):
    assert "RESULT" in output, output
    return json.loads(output.partition("RESULT ")[2].splitlines()[0])


@contextmanager
def script(folder):
    def execute():
        write("script.py", dedent(STEPS))
        with Command("-B script.py", folder) as command:
            return result_in(command.ends_with(0))

    yield execute


@contextmanager
def kernel():
    from jupyter_client.manager import run_kernel

    def execute():
        messages = []
        client.execute_interactive(dedent(STEPS), output_hook=messages.append, timeout=240)
        return result_in("".join(str(m["content"].get("text") or m["content"].get("evalue", "")) for m in messages))

    with run_kernel(kernel_name="python3") as client:
        yield execute

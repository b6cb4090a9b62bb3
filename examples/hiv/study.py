"""Every built-in method on the resistance of HIV-1 to 16 drugs, judged by a separate list of positions that matter.

    python examples/hiv/study.py FOLDER

FOLDER has PI.csv.gz, NRTI.csv.gz and NNRTI.csv.gz, with a row for each virus, a column log_DRUG for each drug's log
fold resistance, and a 0/1 column such as P82.A for each mutation. listed_positions.csv has the columns drug_class and
position. The data are from the Stanford HIV Drug Resistance Database (Rhee and others, 2006, PNAS 103, 17355).
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import false_discovery_control
from statsmodels.api import OLS, add_constant

from simstudy.errors import InputError
from simstudy.inference.numeric.threads import threads
from simstudy.methods.declaration import declaration_of
from simstudy.methods.problem import Problem, from_seed
from simstudy.methods.running import run_method
from simstudy.methods.settings import Settings
from simstudy.plugins.isolation import recording
from simstudy.study.config.loading import built_in_component, built_in_components

CLASSES = ("PI", "NRTI", "NNRTI")
LEVELS = {"fdr": 0.2, "fwer": 0.05}
SETTINGS = Settings(Q=30, B=200)
LEAST_SQUARES = "least squares and Benjamini–Hochberg"
FIXED_X = "knockoffs: fixed, equi, entry"
METHODS = {name: {"name": name} for name in built_in_components("method")} | {
    FIXED_X: {"name": "knockoffs", "kind": "fixed", "construction": "equi", "statistic": "entry"}
}
# At an FDR of 0.2, from the repository lihualei71/dbhPaper (Fithian and Lei).
PUBLISHED = {LEAST_SQUARES: "221 / 142", FIXED_X: "193 / 78"}
NOTE = """\
Cells give the positions found in the list / outside it, summed over the {drugs} drugs, with seed {seed}. One outside
the list is not always false. A group counts only if all its mutations are at one position.
The list is model-recalled, not the original. It reproduces the published counts, which fix 54 of its 73 positions.
"""


def drugs(folder: Path) -> Iterator[tuple[str, pd.DataFrame, np.ndarray, set[int]]]:
    """Each drug with its mutations, its response and its listed positions, prepared as in Barber and Candès (2015)."""
    listed = pd.read_csv(folder / "listed_positions.csv").groupby("drug_class")["position"].agg(set)
    for drug_class in CLASSES:
        table = pd.read_csv(folder / f"{drug_class}.csv.gz")
        for response in table.filter(regex="^log_"):
            rows = table.dropna(subset=response)
            X = rows.filter(regex=r"^P\d").astype(float)
            X = X.loc[:, X.sum() >= 3]
            X = X.loc[:, ~X.T.duplicated(keep=False)]
            yield response.removeprefix("log_"), X, rows[response].to_numpy(), listed[drug_class]


def with_enough_rows(problem: Problem) -> Problem:
    """Fixed-X knockoffs need n > 2m. Like Barber and Candès, add any missing rows with no signal, and fitted noise."""
    (n, m), X, y = problem.X.shape, problem.X - problem.X.mean(axis=0), problem.y - problem.y.mean()
    if n > 2 * m:
        return problem
    noise = problem.streams("method").normal(0, np.sqrt(OLS(y, add_constant(X)).fit().scale), 2 * m + 1 - n)
    X = np.vstack([X, np.zeros((len(noise), m))])
    return Problem(X, np.append(y, noise), X[:, :0], problem.streams, problem.settings)


def discoveries(X: np.ndarray, y: np.ndarray, names: list[str], seed: int) -> Iterator[tuple[str, str, list]]:
    """Each method's groups of columns, under each error rate that it controls. The methods share splits and fits."""
    q_values = false_discovery_control(OLS(y, add_constant(X)).fit().pvalues[1:])
    yield LEAST_SQUARES, "fdr", list(np.argwhere(q_values <= LEVELS["fdr"]))
    shared = Problem(X, y, X[:, :0], from_seed(seed), SETTINGS)
    for name in names:
        method = built_in_component("method", METHODS[name]).plugin
        for error_rate in declaration_of(method).controls:
            problem = replace(shared, settings=replace(SETTINGS, alpha=LEVELS[error_rate], error_rate=error_rate))
            problem = with_enough_rows(problem) if name == FIXED_X else problem
            with recording([]):
                yield name, error_rate, run_method(method, problem)[0].discoveries(LEVELS[error_rate])


def count_positions(folder: Path, names: list[str], seed: int) -> pd.DataFrame:
    records = []
    for drug, X, y, listed in drugs(folder):
        print(f"{drug}: {len(X)} viruses, {X.shape[1]} mutations", file=sys.stderr)
        position = X.columns.str.extract(r"(\d+)", expand=False).astype(int).to_numpy()
        for name, error_rate, groups in discoveries(np.ascontiguousarray(X), y, names, seed):
            found = {position[group[0]] for group in groups if not np.ptp(position[group])}
            records.append((drug, name, error_rate, len(found & listed), len(found - listed)))
    return pd.DataFrame(records, columns=["drug", "method", "error_rate", "listed", "others"])


def markdown(counts: pd.DataFrame, seed: int) -> str:
    totals = counts.groupby(["method", "error_rate"])[["listed", "others"]].sum()
    cells = {key: f"{row.listed} / {row.others}" for key, row in totals.iterrows()}
    lines = ["| Method | FDR of 0.2 | Published | FWER of 0.05 |", "| --- | --- | --- | --- |"]
    for name in counts["method"].unique():
        lines.append(f"| {name} | {cells[name, 'fdr']} | {PUBLISHED.get(name, '')} | {cells.get((name, 'fwer'), '')} |")
    return "\n".join([*lines, "", NOTE.format(drugs=counts["drug"].nunique(), seed=seed)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--method", nargs="+", choices=METHODS, default=list(METHODS), metavar="NAME")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--out", type=Path, default=Path("runs/hiv"), help="gets README.md and positions.csv")
    given = parser.parse_args()
    for name in (*(f"{drug_class}.csv.gz" for drug_class in CLASSES), "listed_positions.csv"):
        if not (given.folder / name).is_file():
            parser.error(f"{given.folder} has no {name}. --help describes the folder.")
    given.out.mkdir(parents=True, exist_ok=True)
    try:
        with threads(given.n_jobs):
            counts = count_positions(given.folder, given.method, given.seed)
    except InputError as error:
        parser.error(str(error))
    counts.to_csv(given.out / "positions.csv", index=False)
    table = markdown(counts, given.seed)
    (given.out / "README.md").write_text(f"# HIV drug resistance\n\n{table}", "utf-8")
    print(table)


if __name__ == "__main__":
    main()

"""What each method finds on the riboflavin response with the defaults of `analyze`, over many seeds.

python scripts/riboflavin_seeds.py [SEEDS [METHOD ...]]     # by default 40, and every method that suits the data
"""

import sys
from collections import Counter

import numpy as np

import simstudy as ss
from simstudy.analysis.procedure import Procedure
from simstudy.inference.numeric.threads import threads
from simstudy.plugins.isolation import recording
from simstudy.study.config.loading import built_in_components


def discoveries(data, method, seed, memory):
    """Each as its genes, and the warnings."""
    none, warned = np.empty((len(data.y), 0)), []
    procedure = Procedure(method=method).for_data(data.X, none)
    with recording(warned):
        found = procedure.find(data.X, data.y, none, seed, memory=memory)
    return [[data.genes[j] for j in group] for group in found.result.discoveries(procedure.alpha)], warned


def main(seeds="40", *methods):
    data, memory = ss.load_riboflavin(), {}
    for method in methods or sorted(built_in_components("method").keys() - {"knockoffs", "low_dimensional"}):
        found, warned = zip(*(discoveries(data, method, seed, memory) for seed in range(int(seeds))), strict=True)
        groups = [group for each in found for group in each]
        print(f"{method}: {len(groups) / len(found):.2f} discoveries a seed, none with {found.count([])} seeds", end="")
        print(f", warnings with {sum(map(bool, warned))}; seed 0: {found[0]}")
        print("  alone:", Counter(group[0] for group in groups if len(group) == 1).most_common())
        print("  in groups:", Counter(gene for group in groups if len(group) > 1 for gene in group).most_common(20))
        print("  sizes:", sorted(Counter(map(len, groups)).items()))


if __name__ == "__main__":
    with threads(-1):
        main(*sys.argv[1:])

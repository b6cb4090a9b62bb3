"""Writers for each layout, made from the formats' own documentation.

Each takes a `Study`, and gives the main file, the response file or None, and the keywords by which to read them.
"""

import bz2
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass

import numpy as np


@dataclass
class Study:
    X: np.ndarray
    y: np.ndarray
    genes: list[str]
    samples: list[str]

    @classmethod
    def draw(cls, seed, kind=None):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(10, 30), rng.integers(3, 25)
        X = {
            "normal": rng.normal(size=(n, m)) * 10.0 ** rng.integers(-6, 6),
            "counts": rng.negative_binomial(2, rng.uniform(0.002, 0.3, m), (n, m)),
            "genotypes": rng.binomial(2, rng.uniform(0.1, 0.5, m), (n, m)),
        }[kind or rng.choice(["normal", "counts", "genotypes"])]
        samples = [f"GSM{k}" for k in rng.choice(9000, n, replace=False) + 1000]
        return cls(X, rng.normal(size=n), [f"G{k}" for k in rng.choice(999, m, replace=False)], samples)

    def by_gene(self, *annotations):
        """Each gene's row. An annotation is a cell, or a function of the gene's position."""
        return [
            [gene, *(each(j) if callable(each) else each for each in annotations), *self.X[:, j]]
            for j, gene in enumerate(self.genes)
        ]

    def traits(self, line=lambda sample, y: [sample, y]):
        """Rows for a response file, in another order."""
        return [line(sample, y) for sample, y in sorted(zip(self.samples, self.y, strict=True))]


def text(*rows, between="\t"):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def growth(s):
    return text(["sample", "growth"], *s.traits(), between=",")


def length(j):
    return 900 + 37 * j


def plain(s):
    rows = ([sample, *x, y] for sample, x, y in zip(s.samples, s.X, s.y, strict=True))
    return text(["sample", *s.genes, "growth"], *rows, between=","), None, {"response": "growth"}


def mac_zip(s):
    table = gzip.compress(plain(s)[0].encode())
    members = {"d/": "", "d/t.csv.gz": table, "__MACOSX/d/._t.csv.gz": "\0", "d/.DS_Store": "\0", "d/README.txt": "Hi"}
    return zipped(members), None, {"response": "growth"}


def bzip2(s):
    return bz2.compress(plain(s)[0].encode()), None, {"response": "growth"}


def xz(s):
    return lzma.compress(plain(s)[0].encode()), None, {"response": "growth"}


def annotated(s):
    header = ["gene", "biotype", "kind of thing", "start", "gc_content", *s.samples, "padj"]
    rows = ([*row, 0.03] for row in s.by_gene("coding", "enzyme", length, 0.41))
    return text(header, *rows), growth(s), {"transpose": True}


def series_lines(s, characteristics, body):
    n = len(s.y)
    return text(
        ["!Series_title", '"The "fast" strains, 1, 2, 3"'],
        ["!Series_sample_id", f'"{" ".join(s.samples)} "'],
        [],
        ["!Sample_title", *quoted(f"culture {sample[3:]}" for sample in s.samples)],
        ["!Sample_geo_accession", *quoted(s.samples)],
        *([f"!Sample_characteristics_ch{channel}", *quoted(cells)] for channel, cells in characteristics),
        ["!Sample_data_processing", *['"Scanned at 5" per hour"'] * n],
        ["!Sample_data_row_count", *quoted([len(body)] * n)],
        ["!series_matrix_table_begin"],
        quoted(["ID_REF", *s.samples]),
        *([f'"{gene}"', *values] for gene, *values in body),
        ["!series_matrix_table_end"],
    )


def geo_ragged(s):
    pairs = [["age: 4"] * (i % 2) + [f"growth: {y}", "tissue: leaf", ""] for i, y in enumerate(s.y)]
    return series_lines(s, [(1, line) for line in zip(*pairs, strict=False)], s.by_gene()), None, {"response": "growth"}


def geo_two_channels(s):
    lines = [(1, ["growth: 0"] * len(s.y)), (2, [f"sex: F; growth: {y}; ratio: 1:2" for y in s.y])]
    return gzip.compress(series_lines(s, lines, s.by_gene()).encode()), None, {"response": "growth:ch2"}


def geo_sequencing(s):
    counts = text(["", *(f"culture.{sample[3:]}" for sample in s.samples)], *s.by_gene())
    return counts, series_lines(s, [(1, [f"growth: {y}" for y in s.y])], []), {"response": "growth", "transpose": True}


def geo_dataset(s):
    subsets = [
        [line]
        for k, (sample, y) in enumerate(s.traits())
        for line in (
            f"^SUBSET = GDS1_{k}",
            f"!subset_description = {y}",
            f"!subset_sample_id = {sample}",
            "!subset_type = dose",
        )
    ]
    rows = ([*row, 7] for row in s.by_gene("ABC1"))
    table = [["!dataset_table_begin"], ["ID_REF", "IDENTIFIER", *s.samples, "GI"], *rows, ["!dataset_table_end"]]
    return (
        text(["^DATABASE = Geo"], ["^DATASET = GDS1"], *subsets, ["#ID_REF = probe"], *table),
        None,
        {"response": "dose"},
    )


def gct_with_cls(s):
    padding = [""] * len(s.y)
    top = [["#1.2", "", *padding], [*s.X.T.shape, *padding], ["NAME", "Description", *s.samples]]
    cls = text(["#numeric"], ["#time"], range(len(s.y)), ["#growth"], s.y[:5], s.y[5:], between=" ")
    return text(*top, *s.by_gene('"5 prime, end')), cls, {"response": "growth"}


def gct_with_metadata(s):
    top = [["#1.3"], [*s.X.T.shape, 2, 2], ["id", "pr_is_lm", "weight", *s.samples]]
    metadata = [["plate", -666, -666, *[-666] * len(s.y)], ["growth", "na", "na", *s.y]]
    return text(*top, *metadata, *s.by_gene(1, 0.5)), None, {"response": "growth"}


def gct_without_metadata(s):
    return text(["#1.3"], [*s.X.T.shape, 0, 0], ["id", *s.samples], *s.by_gene()), growth(s), {}


def raw(s, family, trait, between):
    rows = ([family(i), s.samples[i], 0, 0, i % 3, trait[i], *s.X[i]] for i in range(len(s.y)))
    return text(["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE", *s.genes], *rows, between=between)


def plink_raw(s):
    return raw(s, lambda i: i + 1, s.y, " "), None, {"response": "PHENOTYPE"}


def plink_fam(s):
    fam = text(*s.traits(lambda sample, y: ["F", sample, 0, 0, 1, y]), between=" ")
    return raw(s, lambda i: "F", [-9] * len(s.y), " "), fam, {}


def plink_headerless_pheno(s):
    pheno = text(*s.traits(lambda sample, y: [f"  {sample}  {sample}", -9, y]))
    return raw(s, s.samples.__getitem__, [1] * len(s.y), " "), pheno, {"response": "PHENO2"}


def plink2_psam(s):
    psam = text(["##made by hand"], ["#IID", "SEX", "growth"], *s.traits(lambda sample, y: [sample, "NA", y]))
    return raw(s, lambda i: 0, ["NA"] * len(s.y), "\t"), psam, {}


def traw(s, family):
    header = ["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT", *(f"{family}_{sample}" for sample in s.samples)]
    return text(header, *([1, *row] for row in s.by_gene(0, length, "A", "T")))


def plink_traw(s):
    return traw(s, "fam_1"), text(["FID", "IID", "growth"], *s.traits(lambda i, y: ["fam_1", i, y]), between=" "), {}


def plink2_traw(s):
    return traw(s, 0), growth(s), {}


def featurecounts(s):
    paths = [f"/data/run{i % 2}/{sample}_Aligned.sortedByCoord.out.bam" for i, sample in enumerate(s.samples)]
    header = ["Geneid", "Chr", "Start", "End", "Strand", "Length", "gene_name", *paths]
    rows = s.by_gene(1, length, length, "+", length, lambda j: "NA" if j % 4 else "Abc")
    return text(['# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "a.gtf" '], header, *rows), growth(s), {}


def htseq(s):
    totals = [
        [f"__{name}", "", *range(len(s.y))] for name in ("no_feature", "ambiguous", "too_low_aQual", "not_aligned")
    ]
    return text(["", "", *(f"{sample}.bam" for sample in s.samples)], *s.by_gene("Abc"), *totals), growth(s), {}


def old_htseq(s):
    totals = [[name, *range(len(s.y))] for name in ("no_feature", "ambiguous", "alignment_not_unique")]
    return text(s.samples, *s.by_gene(), *totals), growth(s), {}


def htseq_turned_in_r(s):
    rows = ([sample, *x, 5000, 70] for sample, x in zip(s.samples, s.X, strict=True))
    return text(quoted(["", *s.genes, "X__no_feature", "X__ambiguous"]), *rows, between=","), growth(s), {}


def star(s):
    totals = [[f"N_{name}", *range(len(s.y))] for name in ("unmapped", "multimapping", "noFeature", "ambiguous")]
    return (
        text(["gene", *(f"{sample}ReadsPerGene.out.tab" for sample in s.samples)], *totals, *s.by_gene()),
        growth(s),
        {},
    )


def rsem(s):
    header = ["gene_id", "transcript_id(s)", *(f"out/{sample}.genes.results" for sample in s.samples)]
    return text(header, *s.by_gene("T1,T2")), growth(s), {}


def salmon_genes(s):
    return text(["gene_id", "gene_name", *s.samples], *s.by_gene("Y_RNA")), growth(s), {}


def salmon_transcripts(s):
    header = ["tx", "gene_id", *(f"quants/{sample}/quant.sf" for sample in s.samples)]
    return text(header, *s.by_gene(length)), growth(s), {}


def clinical(names, rows):
    about = [[f"#{names[0]}", *names[1:]]] * 2 + [
        ["#STRING", *["NUMBER"] * (len(names) - 1)],
        ["#1"] + [1] * (len(names) - 1),
    ]
    return text(*about, names, *rows)


def cbioportal(s):
    rows = s.traits(lambda sample, y: [s.samples[s.samples.index(sample) - 1], sample, y, "[Not Available]"])
    data = text(["Hugo_Symbol", "Entrez_Gene_Id", "Cytoband", *s.samples], *s.by_gene(lambda j: j or "", "1p36"))
    return data, clinical(["PATIENT_ID", "SAMPLE_ID", "GROWTH", "AGE"], rows), {"response": "growth"}


def cbioportal_patients(s):
    data = text(["Composite.Element.REF", *(f"TCGA-A1-{sample[3:]}-01" for sample in s.samples)], *s.by_gene())
    return data, clinical(["PATIENT_ID", "GROWTH"], s.traits(lambda sample, y: [f"TCGA-A1-{sample[3:]}", y])), {}


def cbioportal_assay(s):
    return text(["ENTITY_STABLE_ID", "NAME", "DESCRIPTION", "URL", *s.samples], *s.by_gene(17, "", "")), growth(s), {}


PLAIN = [plain, annotated, mac_zip, bzip2, xz, geo_sequencing]
# These say how long they are, so that any cut shows.
SEALED = [geo_ragged, geo_two_channels, geo_dataset, gct_with_cls, gct_with_metadata, gct_without_metadata]
OPEN_ENDED = [
    *(plink_raw, plink_fam, plink_headerless_pheno, plink2_psam, plink_traw, plink2_traw),
    *(featurecounts, htseq, old_htseq, htseq_turned_in_r, star, rsem, salmon_genes, salmon_transcripts),
    *(cbioportal, cbioportal_patients, cbioportal_assay),
]
NAMED = SEALED + OPEN_ENDED

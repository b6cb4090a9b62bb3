"""Formats that are not read. Each is named, with a way to convert it."""

import re

from simstudy.errors import InputError

_HDF5 = rb"\x89HDF\r\n"
_PLINK = "Convert it with `plink2 {} --export A`, and give the .raw file that this writes."
_BIOM = "Convert it with `biom convert -i FILE -o table.tsv --to-tsv`, and give that file with --transpose."
_CSV = "Convert it in {}, and give that file."

# The pattern with which a file starts, the format's name, and the fix.
_FORMATS = [
    (rb"\W{0,3}##fileformat=VCF|(##[^\n]*\n)*#CHROM\tPOS\tID\tREF", "a VCF file", _PLINK.format("--vcf FILE")),
    (rb"BCF[\x02\x04]", "a BCF file", _PLINK.format("--bcf FILE")),
    (rb"\x6c\x1b[\x00\x01]", "in PLINK's binary format (.bed)", _PLINK.format("--bfile PREFIX")),
    (rb"\x6c\x1b", "in PLINK's binary format (.pgen)", _PLINK.format("--pfile PREFIX")),
    (
        rb'\W{0,4}rs[#.]?"?\W{1,2}alleles"?\W{1,2}chrom',
        "a HapMap file",
        "Convert it to VCF with TASSEL, `run_pipeline.pl -h FILE -export out -exportType VCF`, and then with "
        "`plink2 --vcf out.vcf --export A`. Give the .raw file that this writes.",
    ),
    (rb'\s*\{.*("matrix_type"|Biological Observation Matrix)', "a BIOM file", _BIOM),
    (_HDF5 + rb".*(biom-format|observation\0)", "a BIOM file", _BIOM),
    (
        _HDF5 + rb".*(anndata|obs\0)",
        "an h5ad file",
        _CSV.format('Python with `anndata.read_h5ad(FILE).to_df().to_csv("data.csv")`'),
    ),
    (_HDF5, "an HDF5 file, as h5ad and BIOM files are", "Export its table as CSV, with the program that wrote it."),
    (
        rb"(\xef\xbb\xbf)?(\s|%[^\n]*\n)*@(?i:relation)\s",
        "an ARFF file",
        _CSV.format("Weka with `java weka.core.converters.CSVSaver -i FILE -o data.csv`"),
    ),
    (
        rb"\$FL[23]@",
        "an SPSS file",
        _CSV.format('R with `write.csv(haven::read_sav(FILE), "data.csv")`, or save it as CSV in SPSS'),
    ),
    (rb"%%MatrixMarket", "a Matrix Market file", "Write it as CSV, with the names of its rows and columns."),
    (rb"\xd0\xcf\x11\xe0", "an xls workbook, or one with a password", "Save it as xlsx or CSV, with no password."),
]


def check_readable(start: bytes, source: str) -> None:
    """Stop if a file that begins with `start` is in one of these formats."""
    for pattern, name, fix in _FORMATS:
        if re.match(pattern, start[:200_000], re.S):
            raise InputError(f"{source} is {name}, which simstudy does not read. {fix}")

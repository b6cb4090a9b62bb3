"""Read a user's table of samples and variables. docs/input-files.md gives the rules, and `dataset` the steps.

`text` turns bytes into a `Table` of text cells:
    `files` calls the rest: `unpacking`; `lines` and `rows`, or `workbook` or `parquet`; then `header`.
    `table` and `grid` hold the cells, and `limits` bounds their number.

`formats` has a module for each named format, which adds what that format knows. `foreign` names those not read.

`cleaning` turns tables into a `Dataset`. No cell becomes a number before step 3, so the id 007 stays 007.
    1. Put samples in rows: `orientation`, `long_tables`.
    2. Find each column's role, and each sample's row in a response file: `roles`, `ids`, `matching`, `id_spellings`.
    3. Read `numbers`: the `variables`, and the `named` columns (`response` and its event, `subjects`, `covariates`).
       `non_numbers` explains text among them. `non_samples` finds summaries and descriptions among the samples.
    4. Deal with `missing` values: codes such as -999, dropping and imputing.
    5. Stop at `duplicates`, and note `cautions`.
    `labels` says what a name such as 'Mean' or 'LFQ intensity S1' suggests.

`options` holds the user's flags, `wording` helps to write messages, and `gene_sets` reads the file of --sets.
"""

from simstudy.readers.dataset import Dataset, read_dataset

__all__ = ["Dataset", "read_dataset"]

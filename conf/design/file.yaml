# `design=table.csv` is short for this, with that path. The other keys are the flags of `simstudy analyze`.
_target_: simstudy.data.designs.from_file
path: ???
response: null
covariates: []
categorical: []
id_column: null
ignore: []
transpose: false
drop_missing: null
sheet: null
encoding: null
decimal: null
missing: null
impute: null
repeated_variables: null
allow_duplicate_samples: false

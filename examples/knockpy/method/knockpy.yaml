_target_: knockpy_filter.select
_controls_: fdr
_evidence_: knockoff statistic

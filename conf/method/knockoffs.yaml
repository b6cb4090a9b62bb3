# Needs error_rate=fdr.
_target_: simstudy.methods.knockoffs.knockoffs
kind: gaussian  # or fixed, which needs n > 2m
construction: mvr  # or equi
statistic: coefficient  # or entry
draws: 1  # with more, their e-values are averaged
_caveat_: At an FDR of q, knockoffs find at least 1/q variables or none, so an empty list says little.

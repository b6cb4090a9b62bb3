_target_: simstudy.study.evaluation.metrics.rmse
_mean_: quadratic

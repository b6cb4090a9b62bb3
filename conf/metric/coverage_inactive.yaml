_target_: simstudy.study.evaluation.metrics.coverage_inactive

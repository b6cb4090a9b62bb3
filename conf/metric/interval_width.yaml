_target_: simstudy.study.evaluation.metrics.interval_width

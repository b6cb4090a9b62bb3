_target_: simstudy.methods.posterior.posterior
steps: 10000
max_steps: null
# Leave out the groups whose evidence rests on a few samples.
robust: true
_in_analysis_: {max_steps: 160000}
_caveat_: >-
  The posterior method's error rate is measured, not guaranteed.
  Choose it beforehand, by an audit, and not by its results.

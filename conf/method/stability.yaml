# expected_false bounds the mean number of false selections; null is alpha.
_target_: simstudy.methods.stability.stability
expected_false: null
threshold: 0.75
halves: 100

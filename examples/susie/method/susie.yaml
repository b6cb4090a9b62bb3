_target_: simstudy.RMethod
code: ${text:susie.R}
function: credible_sets
_caveat_: susieR's 95% credible sets promise coverage one set at a time, not a family-wise error rate.

_target_: old_plugins.marginal
shrink: 2.0

_target_: later_plugins.pairs

_target_: later_plugins.largest_error

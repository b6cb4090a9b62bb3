_target_: old_plugins.whole_numbers

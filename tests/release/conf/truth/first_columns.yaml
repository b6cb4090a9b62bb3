_target_: later_plugins.first_columns

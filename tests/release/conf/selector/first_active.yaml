_target_: old_plugins.first_active

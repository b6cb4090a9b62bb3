_target_: old_plugins.genotypes
frequency: 0.3
n: ${n}

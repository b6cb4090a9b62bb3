# @package _global_
defaults: [confirmation, _self_]
title: Posterior groups and confirmation
method: [confirmed, posterior]
replicates: 400

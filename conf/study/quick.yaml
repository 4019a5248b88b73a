# @package _global_
# Enough for all four figures in seconds. Too few replications to quote.
defaults:
  - paper
  - _self_

name: quick
replications: 50
supplement: false
design:
  a_true: 1.5
  d_true: -1
  s: [20, 100]

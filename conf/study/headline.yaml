# @package _global_
# The ten conditions of the paper's first figure.
defaults:
  - paper
  - _self_

name: headline
supplement: false
design:
  j_op: 25
  n_op: 1000
  a_true: 1.5
  d_true: -1
  s: 100

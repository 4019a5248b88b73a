# @package _global_
# The paper's grid, and nine more banks for the eight scenarios that its numbers come from.
defaults:
  - paper
  - _self_

name: claims
check: true
also:
  - design: {bank: &banks [1, 2, 3, 4, 5, 6, 7, 8, 9], routing: adaptive, a_true: 1.5, d_true: -1}
    exclude: [{j_op: 50, n_op: 250}]
  - design: {bank: *banks, routing: adaptive, a_true: 1.5, d_true: 0, j_op: 100}
  - design: {bank: *banks, routing: mcar, a_true: 1.5, d_true: -1, j_op: 25, n_op: 1000}

# @package _global_
# joblib worker processes on this machine.
backend: local

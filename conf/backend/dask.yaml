# @package _global_
# dask.distributed: a local cluster of `jobs` workers, or the one at `scheduler=ADDRESS`.
backend: dask

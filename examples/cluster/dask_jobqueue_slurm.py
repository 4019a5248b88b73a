"""The paper's study on Dask workers that SLURM starts. Needs: pip install dask-jobqueue"""

from dask_jobqueue import SLURMCluster

import simstudy

if __name__ == "__main__":
    # As many processes as cores: a worker has one thread.
    with SLURMCluster(cores=8, processes=8, memory="8GB", walltime="00:30:00") as cluster:
        cluster.scale(jobs=4)
        study = simstudy.load_study("paper", backend="dask", scheduler=cluster.scheduler_address)
        simstudy.run_study(study)

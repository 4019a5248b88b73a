#!/usr/bin/env bash
# The paper's study as eight shards. With simstudy on the PATH:
#
#   array=$(sbatch --parsable slurm_array.sh)
#   sbatch --dependency=afterany:$array --wrap 'simstudy merge runs/paper runs/paper-shard-*'
#
#SBATCH --job-name=simstudy
#SBATCH --array=1-8
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
set -euo pipefail

# The 8 is written out, so that one shard can be submitted again alone: sbatch --array=3
simstudy run study=paper "shard=${SLURM_ARRAY_TASK_ID}/8" "jobs=${SLURM_CPUS_PER_TASK}" report=false "$@"

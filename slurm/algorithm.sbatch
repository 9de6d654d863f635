#!/bin/bash
# Runs a built-in command with one rank for each task of the allocation.
#
#     sbatch slurm/algorithm.sbatch pagerank web.txt -o scores.tsv
#
# Submit it where `planaria` is on PATH. Options given to sbatch win over those below.
#SBATCH --job-name=planaria
#SBATCH --output=planaria-%j.out
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
# Keep the allocation when one of its nodes fails: Planaria goes on with the others.
#SBATCH --no-kill

# No srun here. Planaria calls mpirun, and must outlive the ranks to relaunch them.
exec planaria "$@"

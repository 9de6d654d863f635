#!/bin/bash
# Runs your Python script with one rank for each task of the allocation.
#
#     sbatch slurm/script.sbatch [OPTION...] job.py input.txt
#
# Submit it where `planaria` is on PATH. The options are those of `planaria run`.
#SBATCH --job-name=planaria-script
#SBATCH --output=planaria-%j.out
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=01:00:00
# Keep the allocation when one of its nodes fails: Planaria goes on with the others.
#SBATCH --no-kill

# Also writes an HTML page on the run, beside the log.
exec planaria run --report "planaria-$SLURM_JOB_ID.html" "$@"

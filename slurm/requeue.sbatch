#!/bin/bash
# Runs a command that needs more than one time limit. Five minutes before each, it writes a
# checkpoint and goes back into the queue under the same job number.
#
#     sbatch slurm/requeue.sbatch run job.py input.txt
#
# Submit it where `planaria` is on PATH, from a folder that all nodes share.
#SBATCH --job-name=planaria-requeue
#SBATCH --output=planaria-%j.out
#SBATCH --open-mode=append
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=04:00:00
#SBATCH --no-kill
#SBATCH --requeue
# Leave time for the longest stage and a checkpoint. "B:" signals this process and no other.
#SBATCH --signal=B:USR1@300

# The command's own --checkpoint-dir and --max-requeues win. The folder stays when the job ends.
export PLANARIA_CHECKPOINT_DIR=${PLANARIA_CHECKPOINT_DIR:-$PWD/planaria-$SLURM_JOB_ID.checkpoints}
export PLANARIA_MAX_REQUEUES=20
# With exec, Planaria takes the place of this shell and gets its signal.
exec planaria "$@"

#!/bin/sh
# Fits a model on 40 ranks, over as many time limits as it takes. Arguments go to `riata fit`:
#
#   sbatch jobs/fit.sbatch 'shards/{rank}.csv' --lambda-ratio 0.01 --method dlasso --graph grid
#
# Two minutes before the limit Slurm signals the ranks, which save a checkpoint, and the job goes back into the
# queue. After a preemption or a failed node, Slurm requeues it too. The result lands in riata-JOBID/.
# Set RIATA if the program is not on the PATH, and RIATA_COMMAND to run path, cv or quadratic instead.

#SBATCH --job-name=riata-fit
#SBATCH --ntasks=40
#SBATCH --time=01:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --output=riata-%j.log
#SBATCH --open-mode=append

out="riata-$SLURM_JOB_ID"
srun --mpi=pmix "${RIATA:-riata}" "${RIATA_COMMAND:-fit}" "$@" --out "$out" --checkpoint "$out/checkpoint" --resume
code=$?

# A job that was cancelled is no longer running, and stays cancelled.
if [ "$code" = 4 ] && [ "$(squeue --noheader --job "$SLURM_JOB_ID" --format %T)" = RUNNING ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"

#!/bin/sh
# Fits a model on 40 ranks, over as many time limits as it takes. Arguments go to `riata fit`:
#
#   sbatch jobs/fit.sbatch 'shards/{rank}.csv' --lambda-ratio 0.01 --method dlasso --graph grid
#
# Two minutes before the limit Slurm signals the ranks, which save a checkpoint, and the job goes back into the
# queue, unless it got no further or has had RIATA_RESTARTS (50) restarts.
# After a preemption or a failed node, Slurm requeues it too. The result lands in riata-JOBID/.
# Set RIATA if the program is not on the PATH, and RIATA_COMMAND to run path, cv or quadratic instead.

#SBATCH --job-name=riata-fit
#SBATCH --ntasks=40
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --signal=USR2@120
#SBATCH --requeue
#SBATCH --output=riata-%j.log
#SBATCH --open-mode=append

riata=${RIATA:-riata}
# The plugin is yours from SLURM_MPI_TYPE, or the site's default, or else the one that suits riata's MPI.
if scontrol show config | grep -q '^MpiDefault *= \(none\|(null)\)'; then
    export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-$("$riata" doctor --srun-mpi)}"
fi

out="riata-$SLURM_JOB_ID"
give_up() { echo "not requeued: $1. The checkpoint is in $out/checkpoint" >&2; exit 4; }
restarts=${SLURM_RESTART_COUNT:-0}
[ "$restarts" -le "${RIATA_RESTARTS:-50}" ] || give_up "it has had $restarts restarts"

progress() { cat "$out/checkpoint/progress.txt" 2>/dev/null || printf 'finished fits: 0\niterations of the next: 0\n'; }
before=$(progress)
# Some versions of srun do not inherit --cpus-per-task.
srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$riata" "${RIATA_COMMAND:-fit}" "$@" \
    --out "$out" --checkpoint "$out/checkpoint" --resume
code=$?

# A job that was cancelled is no longer running, and stays cancelled.
if [ "$code" = 4 ] && [ "$(squeue --noheader --job "$SLURM_JOB_ID" --format %T)" = RUNNING ]; then
    [ "$(progress)" != "$before" ] || give_up "this run saved nothing new, so it needs a longer --time or more tasks"
    [ "$restarts" -lt "${RIATA_RESTARTS:-50}" ] || give_up "it has had $restarts restarts"
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$code"

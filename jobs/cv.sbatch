#!/bin/sh
# Cross-validates a data file on 40 ranks. Arguments go to `riata cv`, and options before the script to Slurm:
#
#   sbatch jobs/cv.sbatch data.csv --standardize
#   sbatch --ntasks=200 --time=2:00:00 jobs/cv.sbatch 'shards/{rank}.csv' --method dlasso --graph grid
#
# The result lands in riata-JOBID/. Set RIATA if the program is not on the PATH.

#SBATCH --job-name=riata-cv
#SBATCH --ntasks=40
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --output=riata-%j.log

riata=${RIATA:-riata}
# The plugin is yours from SLURM_MPI_TYPE, or the site's default, or else the one that suits riata's MPI.
if scontrol show config | grep -q '^MpiDefault *= \(none\|(null)\)'; then
    export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-$("$riata" doctor --srun-mpi)}"
fi

# Some versions of srun do not inherit --cpus-per-task.
exec srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$riata" cv "$@" --out "riata-$SLURM_JOB_ID"

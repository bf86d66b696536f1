#!/bin/sh
# Cross-validates a data file on 40 ranks. Arguments go to `riata cv`, and options before the script to Slurm:
#
#   sbatch jobs/cv.sbatch data.csv --standardize
#   sbatch --ntasks=200 --time=2:00:00 jobs/cv.sbatch 'shards/{rank}.csv' --method dlasso --graph grid
#
# The result lands in riata-JOBID/. Set RIATA if the program is not on the PATH.

#SBATCH --job-name=riata-cv
#SBATCH --ntasks=40
#SBATCH --time=00:30:00
#SBATCH --output=riata-%j.log

# Without PMIx each task would start as a job of its own.
exec srun --mpi=pmix "${RIATA:-riata}" cv "$@" --out "riata-$SLURM_JOB_ID"

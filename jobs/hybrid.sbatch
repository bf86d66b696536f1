#!/bin/sh
# Cross-validates with one rank on each node, and a thread on each of its cores. Arguments go to `riata cv`:
#
#   sbatch --nodes=8 jobs/hybrid.sbatch wide.npy --penalty group --group-size 10
#
# Fewer ranks send fewer messages, and hold fewer copies of what every rank keeps. The result lands in riata-JOBID/.
# Set RIATA if the program is not on the PATH, and RIATA_COMMAND to run fit or path instead.

#SBATCH --job-name=riata-hybrid
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --mem=0
#SBATCH --time=00:30:00
#SBATCH --output=riata-%j.log

riata=${RIATA:-riata}
# The plugin is yours from SLURM_MPI_TYPE, or the site's default, or else the one that suits riata's MPI.
if scontrol show config | grep -q '^MpiDefault *= \(none\|(null)\)'; then
    export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-$("$riata" doctor --srun-mpi)}"
fi

exec srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-$SLURM_CPUS_ON_NODE}" "$riata" "${RIATA_COMMAND:-cv}" "$@" \
    --out "riata-$SLURM_JOB_ID"

#!/bin/sh
# Times problems that grow with the ranks, on 1, 2, 4, … 40 of them. Arguments go to `riata scale weak`:
#
#   sbatch jobs/weak.sbatch --methods gram,dlasso
#   sbatch --ntasks=1000 jobs/weak.sbatch --methods gram,dlasso --ranks 250,500,1000
#
# Every job adds its runs to the study in scaling/. Set RIATA if the program is not on the PATH.

#SBATCH --job-name=riata-weak
#SBATCH --ntasks=40
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --exclusive
#SBATCH --output=riata-%j.log

riata=${RIATA:-riata}
# The plugin is yours from SLURM_MPI_TYPE, or the site's default, or else the one that suits riata's MPI.
if scontrol show config | grep -q '^MpiDefault *= \(none\|(null)\)'; then
    export SLURM_MPI_TYPE="${SLURM_MPI_TYPE:-$("$riata" doctor --srun-mpi)}"
fi

# Some versions of srun do not inherit --cpus-per-task.
exec srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" "$riata" scale weak "$@" --out scaling

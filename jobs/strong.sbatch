#!/bin/sh
# Times the same problems on 1, 2, 4, … 40 ranks. Arguments go to `riata scale strong`:
#
#   sbatch jobs/strong.sbatch --methods gram,dlasso
#   sbatch --ntasks=1000 jobs/strong.sbatch --methods gram,dlasso --ranks 250,500,1000
#
# Every job adds its runs to the study in scaling/. Set RIATA if the program is not on the PATH.

#SBATCH --job-name=riata-strong
#SBATCH --ntasks=40
#SBATCH --time=00:30:00
#SBATCH --exclusive
#SBATCH --output=riata-%j.log

exec srun --mpi=pmix "${RIATA:-riata}" scale strong "$@" --out scaling

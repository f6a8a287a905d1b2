#!/bin/bash
# Many small problems in one allocation, one a core, requeued until each has been solved.
#     sbatch batch.sbatch problems/ results/
#SBATCH --job-name=sdp-batch
#SBATCH --time=04:00:00
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

srun --cpus-per-task="$SLURM_CPUS_PER_TASK" sparsesdp batch "${1:?name the problems}" --out "${2:?name a folder}"
status=$?

# 8 is "some are pending or interrupted".
if ((status == 8 && ${SLURM_RESTART_COUNT:-0} < 20)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

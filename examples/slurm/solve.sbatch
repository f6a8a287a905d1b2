#!/bin/bash
# One large solve that saves itself before the wall time and goes back into the queue.
#     sbatch solve.sbatch problem.dat-s
#SBATCH --job-name=sdp
#SBATCH --time=04:00:00
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

problem=${1:?name the problem}
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" sparsesdp solve "$problem" \
    --checkpoint "$problem.checkpoint" --json "$problem.json" --solution "$problem.solution"
status=$?

# 8 is "interrupted". The cap ends a job whose iterations are longer than its wall time.
if ((status == 8 && ${SLURM_RESTART_COUNT:-0} < 20)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

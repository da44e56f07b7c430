#!/usr/bin/env bash
# A coordinator on the job's first node, and a worker for each of its tasks.
#
#   sbatch --ntasks=16 --cpus-per-task=8 cluster.sbatch run INPUT... [FLAGS...]
#
# Submit the same line again to resume. The workers must be able to read run/access.json.
# A job that nears its time limit saves and requeues itself.
#SBATCH --job-name=lenslag
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
set -euo pipefail

out=${1:?give the folder of the run}
shift
lenslag=${LENSLAG:-lenslag}
threads=${SLURM_CPUS_PER_TASK:-1}

# Some releases of srun do not inherit --cpus-per-task. One worker's death must not end the rest.
srun --cpus-per-task="$threads" --kill-on-bad-exit=0 --wait=0 \
  "$lenslag" worker --access "$out/access.json" --threads "$threads" &
# When the coordinator exits the job ends, and Slurm stops any worker that is left.
"$lenslag" coordinator --out "$out" --listen 0.0.0.0:0 "$@" &
run=$!

requeue() {
  kill -TERM "$run" || true
  wait "$run" && exit
  # A job that is too short to get anything done must not come back for ever.
  ((${SLURM_RESTART_COUNT:-0} < 50)) && scontrol requeue "$SLURM_JOB_ID"
  exit 1
}
trap requeue USR1
trap 'kill -TERM "$run" || true; wait "$run"; exit' TERM
wait "$run"

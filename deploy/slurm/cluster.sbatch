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
#SBATCH --no-kill
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
set -euo pipefail

out=${1:?give the folder of the run}
shift
lenslag=${LENSLAG:-lenslag}
threads=${SLURM_CPUS_PER_TASK:-1}

"$lenslag" coordinator --out "$out" --listen 0.0.0.0:0 "$@" &
run=$!

# A worker that is killed, runs out of memory or loses its node must not end the rest. The variable is --oom-kill-step=0,
# in a form that releases of Slurm before 24.11 pass over. Some releases of srun do not inherit --cpus-per-task.
keep_workers() {
  trap 'kill -TERM $(jobs -p) 2>/dev/null; exit' TERM
  for _ in 1 2 3; do
    SLURM_OOM_KILL_STEP=0 srun --cpus-per-task="$threads" --no-kill --kill-on-bad-exit=0 --wait=0 \
      "$lenslag" worker --access "$out/access.json" --threads "$threads" &
    wait $! || echo "srun ended with exit code $?" >&2
    sleep 3 &
    wait $!
  done
  echo "srun has ended three times, so no worker is left; stopping the coordinator" >&2
  kill -TERM "$run"
}
keep_workers &
workers=$!
trap 'kill -TERM "$workers" 2>/dev/null || true' EXIT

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

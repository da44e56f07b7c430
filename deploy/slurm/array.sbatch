#!/usr/bin/env bash
# One shard of a catalogue for each task of a job array. It needs no coordinator.
#
#   sbatch --array=0-9 array.sbatch 10 shards INPUT... [FLAGS...]
#   lenslag merge shards/* --out run
#
# To resume shard 3, submit the same line with --array=3. That is why the number of shards is an
# argument, and not taken from the size of the array. A task that nears its time limit saves and requeues itself.
#SBATCH --job-name=lenslag-array
#SBATCH --cpus-per-task=1
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --signal=B:USR1@120
#SBATCH --open-mode=append
set -euo pipefail

shards=${1:?give the number of shards}
out=${2:?give the folder for the shards}
shift 2
shard=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array}
"${LENSLAG:-lenslag}" batch --shard "$shard/$shards" --out "$out/$shard" --threads "${SLURM_CPUS_PER_TASK:-1}" "$@" &
run=$!

requeue() {
  kill -TERM "$run" || true
  wait "$run" && exit
  # A job that is too short to get anything done must not come back for ever.
  ((${SLURM_RESTART_COUNT:-0} < 50)) && scontrol requeue "${SLURM_ARRAY_JOB_ID}_$shard"
  exit 1
}
trap requeue USR1
trap 'kill -TERM "$run" || true; wait "$run"; exit' TERM
wait "$run"

#!/usr/bin/env bash
# Runs a catalogue on a coordinator and workers in containers. The same command resumes it.
#
#   deploy/compose/up.sh INPUT OUT [--scale worker=N] [FLAGS OF lenslag coordinator...]
set -euo pipefail

if (($# < 2)) || [[ ! -e $1 ]]; then
  echo "usage: $0 INPUT OUT [--scale worker=N] [FLAGS...], where INPUT is a file or a folder" >&2
  exit 2
fi
here=$(dirname "$(realpath "$0")")
mkdir -p -- "$2"
LENSLAG_INPUT=$(realpath -- "$1")
LENSLAG_OUT=$(realpath -- "$2")
# A lens may be named by its file, so the input keeps its name.
LENSLAG_INPUT_TARGET=/input/$(basename -- "$LENSLAG_INPUT")
shift 2
scale=worker=3
if [[ ${1:-} == --scale ]]; then
  scale=${2:?--scale needs worker=N}
  shift 2
fi
# Compose splits a command as a shell would, but runs no shell.
LENSLAG_ARGUMENTS=
for argument in "$LENSLAG_INPUT_TARGET" "$@"; do
  LENSLAG_ARGUMENTS+=" '${argument//\'/\'\\\'\'}'"
done
# The containers run as you, so that the results are yours, but never as root.
LENSLAG_USER=$(id -u):$(id -g)
if [[ $(docker info --format '{{.SecurityOptions}}') == *rootless* ]]; then
  # There the container's root is you, and any other user is one who cannot write to your folder.
  LENSLAG_USER=0:0
elif ((EUID == 0)); then
  LENSLAG_USER=${SUDO_UID:-65532}:${SUDO_GID:-65532}
  chown -- "$LENSLAG_USER" "$LENSLAG_OUT"
fi
export LENSLAG_INPUT LENSLAG_INPUT_TARGET LENSLAG_OUT LENSLAG_ARGUMENTS LENSLAG_USER
# Each run's folder has a project of its own, so that two runs at once leave each other's containers alone.
export COMPOSE_PROJECT_NAME=${COMPOSE_PROJECT_NAME:-lenslag-$(sha256sum <<<"$LENSLAG_OUT" | head -c 12)}

context=$(mktemp -d)
trap 'rm -rf -- "$context"' EXIT
cp -- "$here/Dockerfile" "$context"
(cd "$here/../.." && cargo build --release --locked &&
  install -D -s -m 755 "${CARGO_TARGET_DIR:-target}/release/lenslag" "$context/build/lenslag")
libc=$(ldd "$context/build/lenslag" | awk '$1 ~ /^libc\./ { print $3 }')
# Before 2.34, glibc loads these to look up a name, even from a static binary, and ldd does not list them.
resolvers=("${libc%/*}"/libnss_{dns,files}.so.2)
for program in "$context/build/lenslag" "${resolvers[@]}"; do
  [[ -e $program ]] || continue
  [[ $program == */lenslag ]] || install -D -m 755 -t "$context/build/lib" "$program"
  ldd "$program" | while read -r name arrow path _; do
    if [[ $arrow == '=>' ]]; then
      install -D -m 755 "$path" "$context/build/lib/$name"
    elif [[ $name == /* ]]; then
      # The loader is found by its full path.
      install -D -m 755 "$name" "$context/build$name"
    fi
  done
done
docker build --quiet --tag lenslag:local "$context" >&2
rm -rf -- "$context"

compose=(docker compose)
docker compose version &>/dev/null || compose=(docker-compose)
compose+=(--file "$here/compose.yaml")
trap '"${compose[@]}" down >&2' EXIT
"${compose[@]}" up --detach --scale "$scale"
"${compose[@]}" logs --follow >&2 &
exit "$(docker wait "$("${compose[@]}" ps --all --quiet coordinator)")"

#!/bin/sh
# For array.sub with transfer=true: prints the lines of a submit file that send the program $1 to a job.
set -eu

if [ "$(head -c 2 "$1")" != '#!' ]; then
  exit
fi
# What pip installs under that name only starts the Python of this machine. The program is in the package, which needs no other.
python=$(dirname "$(readlink -f "$1")")/python
[ -x "$python" ] || python=$(sed -n '1s/^#! *//p' "$1")
echo "package = $($python -c 'import lenslag; print(lenslag.__path__[0])')"
echo "executable = /usr/bin/env"
echo "transfer_executable = false"
echo "launcher = python3 -m lenslag"

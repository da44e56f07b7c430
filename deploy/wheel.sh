#!/usr/bin/env bash
# Builds a wheel that installs with no Rust on Linux with glibc 2.17 or later, for Python 3.10 or later.
#
#   deploy/wheel.sh [FOLDER]
#
# It needs Rust and Python, and fetches its other tools from PyPI. Zig links against the old glibc's
# symbols, so no container is needed.
set -euo pipefail

out=$(realpath -m -- "${1:-dist}")
cd "$(dirname "$0")/.."
platform=manylinux_2_17_$(uname -m)
tools=$(mktemp -d)
trap 'rm -rf -- "$tools"' EXIT

python3 -m venv "$tools/build"
"$tools/build/bin/pip" install --quiet --disable-pip-version-check auditwheel 'maturin[zig]>=1.9.4,<2'
PATH=$tools/build/bin:$PATH maturin build --release --strip --zig --compatibility manylinux_2_17 --out "$tools/wheels"
wheel=$(echo "$tools"/wheels/*.whl)

"$tools/build/bin/auditwheel" show "$wheel" | tee "$tools/audit"
tr '\n' ' ' <"$tools/audit" | grep -Eq "platform +tag: +\"$platform\"" || {
  echo "auditwheel does not find the wheel fit for $platform" >&2
  exit 1
}
python3 -m venv "$tools/fresh"
"$tools/fresh/bin/pip" install --quiet --disable-pip-version-check --only-binary=:all: "$wheel"
"$tools/fresh/bin/python" -I -c 'import lenslag; print(lenslag.fit("examples/double.csv").delays)'
install -D -m 644 -t "$out" "$wheel"
echo "$out/${wheel##*/}"

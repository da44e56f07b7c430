#!/usr/bin/env bash
# Fuzzes one reader with libFuzzer, starting from the readers' test files.
#
#   fuzz/run.sh text|ecsv|ipac|cds|votable|fits|parquet|xlsx [SECONDS]
set -euo pipefail
cd "$(dirname "$0")"

case ${1:-} in
  text) start='' ending=txt ;;
  ecsv) start='# %ECSV' ending=ecsv ;;
  ipac) start='|' ending=tbl ;;
  cds) start=Title ending=mrt ;;
  votable) start='<?xml' ending=vot ;;
  xlsx) start=PK ending=xlsx ;;
  fits) start='SIMPLE  =' ending=fits ;;
  parquet) start=PAR1 ending=parquet ;;
  *) echo "usage: $0 text|ecsv|ipac|cds|votable|fits|parquet|xlsx [SECONDS]" >&2 && exit 2 ;;
esac
host=$(rustc --print host-tuple)
coverage=(level=4 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="-Cpasses=sancov-module ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-}" cargo build --release --target "$host"
mkdir -p "target/corpus/$1"
find ../common/formats/tests/data ../tests/inputs -name "*.$ending" -exec cp {} "target/corpus/$1" \;
[[ $1 != xlsx ]] || unzip -p ../common/formats/tests/data/sheets.xlsx xl/worksheets/sheet2.xml >target/corpus/xlsx/sheet
START=$start "target/$host/release/lenslag-fuzz" "target/corpus/$1" -artifact_prefix=target/ \
  -max_total_time="${2:-600}" -max_len=15000 -timeout=10 -rss_limit_mb=3000 -malloc_limit_mb=3000

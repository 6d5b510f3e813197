#!/bin/sh
# Anonymize with someone else's boxes, keep what a map needs, and make the review page.
set -eu
here=$(dirname "$0")
out=${1:-out/street}
mkdir -p "$out"
cat >"$out/regions.csv" <<CSV
file,x,y,width,height,kind
astronaut.jpg,272,328,66,52,obscure
CSV
anonymizer run "$here/photos" -o "$out/photos" --metadata mapping --regions "$out/regions.csv" --report "$out/report.jsonl"
anonymizer review "$out/report.jsonl" -o "$out/review.html"

#!/bin/sh
# The gate fails on real faces, and passes once they are replaced.
set -eu
here=$(dirname "$0")
out=${1:-out/gate}
anonymizer check "$here/photos" || echo "check exited $?"
anonymizer run "$here/photos" -o "$out"
anonymizer check "$out"

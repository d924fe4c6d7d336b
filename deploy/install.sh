#!/bin/sh
# Usage: install.sh SOURCE TARGET. Makes TARGET a virtual environment with jamroute and its compiled kernels.
set -eu
python3 -m venv "$2"
"$2/bin/pip" install --quiet --no-cache-dir --disable-pip-version-check "$1"
# Numba knows a kernel's source by its time, which an image's layers keep only to the second.
find "$2"/lib/python*/site-packages/jamroute -name '*.py' -exec touch -t 202001010000 {} +
"$2/bin/python" -m compileall -q -f "$2"/lib/python*/site-packages/jamroute
"$2/bin/jamroute" compile

#!/usr/bin/env bash
# Install the last commit with pip and no ROS, from a wheel of its git URL, and use it.
source "$(dirname "$0")/common.sh"

"${PYTHON:-python3}" -m venv plain
plain/bin/pip wheel --quiet --no-deps --wheel-dir wheels "git+file://$checkout"
plain/bin/pip install --quiet wheels/*.whl
run_the_commands plain/bin/risk-monitor
echo "the pip install works"

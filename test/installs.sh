#!/usr/bin/env bash
# Install the last commit as users do, and use each result from outside the checkout.
# usage: installs.sh VENV, an environment with rclpy and colcon
set -euo pipefail
venv=$1
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

# Usage: is_installed_in PYTHON PREFIX
is_installed_in() {
    "$1" - "$2" <<'PYTHON'
import sys
import risk_monitor
from risk_monitor.files import config_path

for path in (risk_monitor.__file__, config_path("cars.yaml"), config_path("platoon.rviz")):
    assert str(path).startswith(sys.argv[1]), path
PYTHON
}

echo "== pip, from a wheel of a git URL, without ROS"
"$venv/bin/python" -m venv plain
plain/bin/pip wheel --quiet --no-deps --wheel-dir wheels "git+file://$checkout"
plain/bin/pip install --quiet wheels/*.whl
is_installed_in plain/bin/python "$scratch/plain"
plain/bin/python - >crash.csv <<'PYTHON'
print("time,vehicle,x")
for step in range(50):
    print(f"{step / 10},parked,50\n{step / 10},careless,{step}")
PYTHON
plain/bin/risk-monitor replay crash.csv --out results
grep -q "parked,careless,CRITICAL" results/crash/alerts.csv
test -s results/crash/report.html
plain/bin/risk-monitor certify convoy_deterministic --json | grep '"evidence": "scenario"' >/dev/null

echo "== colcon"
git clone --quiet "$checkout" workspace/src/risk_monitor
(cd workspace && "$venv/bin/colcon" build --event-handlers console_direct-)
installed=$scratch/workspace/install/risk_monitor
test -f "$installed/share/ament_index/resource_index/packages/risk_monitor"
test -f "$installed/share/risk_monitor/launch/monitor.launch.py"
set +u
COLCON_CURRENT_PREFIX=$scratch/workspace/install source workspace/install/local_setup.sh
set -u
is_installed_in "$venv/bin/python" "$installed"
for executable in monitor_node certifier_node simulator_node; do
    test -x "$installed/lib/risk_monitor/$executable"
done
"$installed/lib/risk_monitor/risk-monitor" demo --out demo | grep CRITICAL >/dev/null
echo "both installs work"

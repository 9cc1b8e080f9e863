# Sourced by the install checks: a scratch folder to work in, and the commands that users run.
set -euo pipefail
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
checkout=$(cd "$here/../.." && pwd)
scratch=$(mktemp -d)
trap 'kill $(jobs -p) 2>/dev/null || true; wait; [[ ${KEEP:-} ]] || rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONDONTWRITEBYTECODE PYTHONPATH VIRTUAL_ENV _ROS_WHEELS_BOOTSTRAP_COMPLETE
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_HOME=$scratch/ros
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore PIP_PROGRESS_BAR=off

fail() {
    echo "error: $*" >&2
    exit 1
}

# Usage: run_the_commands RISK_MONITOR
run_the_commands() {
    {
        echo time,vehicle,x
        for step in {0..49}; do
            printf '%s,parked,50\n%s,careless,%s\n' "${step}e-1" "${step}e-1" "$step"
        done
    } >crash.csv
    "$1" replay crash.csv --out results --bag
    grep -q "parked,careless,CRITICAL" results/crash/alerts.csv
    grep -q "<html" results/crash/report.html
    "$1" cascade --vehicles 10 --delay 0.04 --beta 1 --noise 0.1 --spacing 2 --failed 5 \
        --plot cascade.png >/dev/null
    test -s cascade.png
    "$1" certify convoy_deterministic --json | grep '"evidence": "scenario"' >/dev/null
    "$1" what-if "$checkout/test/fixtures/model1/model.json" --brake 3 --out what_if >/dev/null
    grep -q "<html" what_if/what_if.html
    "$1" crossing "$checkout/config/examples/crossing.yaml" >/dev/null
}

"""Keeping the ROS traffic of the demo, the tests and the benchmarks on this host."""

import os
import random
import socket

# DDS gives domain d the ports from 7400 + 250 d; past 101 they meet Linux's ephemeral ports.
_DOMAINS = range(10, 102)
_PARTICIPANT_PORTS = range(7410, 7430, 2)
_DEFAULT_RMW = "rmw_fastrtps_cpp"
_CONFINABLE_RMWS = (_DEFAULT_RMW, "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")
_NETWORK_CONFIGURATION = (
    "CYCLONEDDS_URI",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "ROS_DISCOVERY_SERVER",
)


def loopback_environment() -> dict[str, str]:
    """Variables that confine DDS to loopback, in a domain that nothing on this host is using."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    domain = next(filter(_is_unused, domains), domains[0])
    return {"ROS_DOMAIN_ID": str(domain), **loopback_discovery()}


def loopback_discovery() -> dict[str, str]:
    """Variables that confine ROS to loopback. Set them before rclpy is imported."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    variables |= {name: "" for name in _NETWORK_CONFIGURATION if os.environ.get(name)}
    # Fast DDS would otherwise read a profile from the working directory.
    variables["SKIP_DEFAULT_XML_FILE"] = "1"
    # rmw_zenoh reads none of these, and its router forwards to other hosts.
    if (os.environ.get("RMW_IMPLEMENTATION") or _DEFAULT_RMW) not in _CONFINABLE_RMWS:
        variables["RMW_IMPLEMENTATION"] = _DEFAULT_RMW
    # Humble knows only the older variable, of which later distributions warn.
    if os.environ.get("ROS_DISTRO") == "humble":
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables


def _is_unused(domain: int) -> bool:
    try:
        for port in _PARTICIPANT_PORTS:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind(("127.0.0.1", port + 250 * domain))
    except OSError:
        return False
    return True

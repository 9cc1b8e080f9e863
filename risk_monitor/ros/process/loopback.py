"""Keeping the DDS traffic of the demo, the tests and the benchmarks on this host."""

import os
import random
import socket

# DDS gives domain d the ports from 7400 + 250 d; past 101 they meet Linux's ephemeral ports.
_DOMAINS = range(10, 102)
_PARTICIPANT_PORTS = range(7410, 7430, 2)


def loopback_environment() -> dict[str, str]:
    """Variables that confine DDS to loopback, in a domain that nothing on this host is using."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    domain = next(filter(_is_unused, domains), domains[0])
    return {"ROS_DOMAIN_ID": str(domain), **loopback_discovery()}


def loopback_discovery() -> dict[str, str]:
    """Variables that confine DDS to loopback."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}
    if os.environ.get("ROS_DISCOVERY_SERVER"):
        variables["ROS_DISCOVERY_SERVER"] = ""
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

"""A model of the user's own platoon, and the questions it answers. See docs/methods/platoon.md.

identification.py fits each follower's law (fit.py) and its disturbance to a recording, which gives
the record of model.py. line.py puts those followers in a line, with the user's changes. Three
modules ask about that line: scenario.py simulates it, cascading.py conditions its gaps on a
failure, and certification.py bounds its chance of contact.
"""

from risk_monitor.platoon.cascading import cascading_risk
from risk_monitor.platoon.certification import Claim, certify_model
from risk_monitor.platoon.identification import identify
from risk_monitor.platoon.leaders import braking_leader, read_leader
from risk_monitor.platoon.line import Changes
from risk_monitor.platoon.model import IdentifiedPlatoon, load_model
from risk_monitor.platoon.scenario import what_if

__all__ = [
    "Changes",
    "Claim",
    "IdentifiedPlatoon",
    "braking_leader",
    "cascading_risk",
    "certify_model",
    "identify",
    "load_model",
    "read_leader",
    "what_if",
]

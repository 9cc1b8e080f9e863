"""The physical scale of cars, trucks and small robots."""

_NAMES = ("car", "truck", "robot")
_VALUES = {
    "length": (4.5, 16.5, 0.3),
    "width": (1.8, 2.55, 0.3),
    "top_speed": (70.0, 40.0, 5.0),
    "braking": (6.0, 4.2, 1.0),
    "leader_braking": (9.5, 7.0, 2.0),
    "reaction_time": (0.6, 0.8, 0.4),
    "position_noise": (0.05, 0.05, 0.005),
    "speed_noise": (0.05, 0.05, 0.01),
    "standstill_speed": (0.3, 0.3, 0.03),
    "margin": (0.5, 1.0, 0.05),
}

PROFILES = {
    name: {key: values[column] for key, values in _VALUES.items()}
    for column, name in enumerate(_NAMES)
}

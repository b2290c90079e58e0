"""Make element sets as CelesTrak makes the operator's: SGP4 fitted to the day ahead."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from leonav.orbits.hill import ALONG, ecef_orbit_axes
from leonav.orbits.propagation import ecef_states

# An assumption, since the operator has published no figure.
PREDICTION_M_A_DAY = 80.0


def operators_set(truth, epoch_unix, rng):
    """Return a set for a satellite that flies on the refined orbit of `truth`."""
    days = np.linspace(0, 1, 289)
    unix = epoch_unix + 86_400 * days
    states = ecef_states(truth, unix)
    off_m = rng.normal(0, PREDICTION_M_A_DAY) * days[:, None] * ecef_orbit_axes(states)[..., ALONG]
    minutes, model = (epoch_unix - truth.epoch_unix) / 60, truth.model
    perigee = np.radians(truth.perigee_deg) + model.argpdot * minutes
    start = [
        truth.mean_motion_rev_day,
        truth.eccentricity * np.cos(perigee),
        truth.eccentricity * np.sin(perigee),
        truth.inclination_deg,
        truth.node_deg + np.degrees(model.nodedot * minutes),
        truth.mean_anomaly_deg + np.degrees(perigee + model.mdot * minutes),
        0.0,
    ]

    def as_set(change):
        motion, e_cos, e_sin, inclination, node, latitude, bstar = start + change * scale
        perigee_deg = np.degrees(np.arctan2(e_sin, e_cos))
        return replace(
            truth,
            epoch_unix=epoch_unix,
            mean_motion_rev_day=motion,
            eccentricity=np.hypot(e_cos, e_sin),
            inclination_deg=inclination,
            node_deg=node % 360,
            perigee_deg=perigee_deg % 360,
            mean_anomaly_deg=(latitude - perigee_deg) % 360,
            bstar=bstar,
            operator=True,
        )

    def miss_m(change):
        return (
            ecef_states(as_set(change - 1), unix, "sgp4")[:, :3] - states[:, :3] - off_m
        ).ravel()

    scale = np.array([1e-5, 1e-5, 1e-5, 1e-3, 1e-3, 1e-3, 1e-4])
    return as_set(least_squares(miss_m, np.ones(7), diff_step=1e-2, ftol=1e-6).x - 1)

"""Masses and spins in bilby's and PyCBC's other coordinates, turned into LALSimulation's.

Each function changes a file's columns in place, and takes out those that it has accounted for.
"""

import numpy as np

from streamchisq.formats.columns import MASSES
from streamchisq.model.arrays import Array, Floats
from streamchisq.model.errors import InputError

Columns = dict[str, Array]

_ALIGNED = 1e-4  # a tilt this near to 0 or π is one of them, written to a few digits
_AROUND_J = ("theta_jn", "phi_jl", "phi_12")


@np.errstate(all="ignore")  # what comes of an impossible value is refused with the rest
def settle_masses(found: Columns) -> None:
    """Work out ``mass1`` and ``mass2`` if they are missing, and other columns give them."""
    given = {name: found.pop(name).astype(float) for name in MASSES if name in found}
    if "mass1" in found or "mass2" in found:
        return
    if {"mass1_source", "mass2_source", "redshift"} <= given.keys():
        found |= {f"mass{n}": given[f"mass{n}_source"] * (1 + given["redshift"]) for n in "12"}
        return
    if "mass_ratio" in given:  # bilby's is under 1 and PyCBC's over; in both mass1 is the heavier
        ratio = np.minimum(given["mass_ratio"], 1 / given["mass_ratio"])
    elif "symmetric_mass_ratio" in given:
        excess = np.sqrt(1 - 4 * given["symmetric_mass_ratio"])
        ratio = (1 - excess) / (1 + excess)
    else:
        return
    if "chirp_mass" in given:
        given["total_mass"] = given["chirp_mass"] * ((1 + ratio) ** 2 / ratio) ** 0.6
    if "total_mass" in given:
        found["mass1"] = given["total_mass"] / (1 + ratio)
        found["mass2"] = found["mass1"] * ratio


@np.errstate(all="ignore")
def settle_spins(found: Columns) -> bool:
    """Turn sizes and angles into components. Tell whether any azimuth was left open."""
    open_azimuth = False
    for n in "12":
        size, tilt = found.pop(f"a_{n}", None), _angle(found, f"tilt_{n}")
        across, azimuth = (found.pop(x, None) for x in (f"chi_{n}_in_plane", f"spin{n}_azimuthal"))
        along = found.get(f"spin{n}z")
        if f"spin{n}x" in found or f"spin{n}y" in found:
            continue
        if size is not None and along is None:
            along = size * np.cos(0.0 if tilt is None else tilt)
        elif tilt is not None and along is None:
            raise InputError(f"gives the tilt of spin {n}, but not its size, as a_{n}")
        if size is not None and along is not None and across is None:
            across = np.sqrt(np.maximum(size**2 - along**2, 0))
            across = np.where(across < _ALIGNED * abs(size), 0, across)
        if along is not None:
            found[f"spin{n}z"] = along
        if across is not None:
            open_azimuth |= azimuth is None and bool(across.any())
            turn = 0.0 if azimuth is None else azimuth
            found |= {f"spin{n}x": across * np.cos(turn), f"spin{n}y": across * np.sin(turn)}
    return open_azimuth


def settle_orientation(found: Columns, f_lower: float) -> None:
    """Settle injections' spins and inclination, from angles about the total angular momentum.

    Those angles hold at ``f_ref``, or else where the waveform starts: by default at ``f_lower``.
    """
    open_azimuth = settle_spins(found)
    if (theta := _angle(found, "theta_jn")) is not None:
        found["theta_jn"] = theta
    if open_azimuth:
        if theta is None and "inclination" in found:
            raise InputError("has tilted spins, which need theta_jn and not an inclination")
        _from_angles_about_j(found, f_lower)
    elif "inclination" not in found and theta is not None:
        if any(found[name].any() for name in found if name[:4] == "spin" and name[-1] in "xy"):
            raise InputError("has spins in the orbit's plane, which need iota and not theta_jn")
        found["inclination"] = theta
    for name in _AROUND_J:
        found.pop(name, None)


def _from_angles_about_j(found: Columns, f_lower: float) -> None:
    import lal
    import lalsimulation

    from streamchisq.runtime.lal_messages import quiet_lal

    def column(name: str) -> Floats:
        return np.array(found.get(name, np.zeros(len(found["mass1"]))), float)

    across = [np.hypot(column(f"spin{n}x"), column(f"spin{n}y")) for n in "12"]
    along = [column(f"spin{n}z") for n in "12"]
    start = np.where(column("f_lower") > 0, column("f_lower"), f_lower)
    arguments = np.column_stack(
        [
            *(column("theta_jn"), column("phi_jl"), *np.arctan2(across, along), column("phi_12")),
            *np.hypot(across, along),
            *(column(name) * lal.MSUN_SI for name in ("mass1", "mass2")),
            *(np.where(column("f_ref") > 0, column("f_ref"), start), column("coa_phase")),
        ]
    )
    names = ["inclination", *(f"spin{n}{axis}" for n in "12" for axis in "xyz")]
    results = np.column_stack([column("theta_jn"), *map(column, names[1:])])
    for row in np.flatnonzero(np.any(across, axis=0)):
        try:
            with quiet_lal():
                transform = lalsimulation.SimInspiralTransformPrecessingNewInitialConditions
                results[row] = transform(*arguments[row].tolist())
        except RuntimeError:
            raise InputError(f"injection {row}: its masses or spins are not possible") from None
    found |= dict(zip(names, results.T, strict=True))


@np.errstate(all="ignore")
def _angle(found: Columns, name: str) -> Array | None:
    angle, cosine = found.pop(name, None), found.pop(f"cos_{name}", None)
    return np.arccos(cosine) if angle is None and cosine is not None else angle

"""Prints what diffcalc finds for seeded random crystals: UB, hkl at some angles, and each mode's solutions."""

import json
import random
import sys
from math import acos, cos, degrees, radians

from diffcalc.hkl.calc import HklCalculation
from diffcalc.hkl.constraints import Constraints
from diffcalc.hkl.geometry import Position
from diffcalc.ub.calc import UBCalculation
from diffcalc.util import DiffcalcException

KEV_ANGSTROM = 12.39841984
CIRCLES = ["mu", "delta", "nu", "eta", "chi", "phi"]
rng = random.Random(int(sys.argv[1]))


def random_cell():
    while True:
        corners = [rng.uniform(60, 120) for _ in range(3)]
        x, y, z = (cos(radians(corner)) for corner in corners)
        if 1 - x * x - y * y - z * z + 2 * x * y * z > 0.1:
            return [rng.uniform(3, 12) for _ in range(3)] + corners


def random_angles(six):
    angles = {circle: rng.uniform(-170, 170) for circle in CIRCLES} | {"delta": rng.uniform(10, 80)}
    return angles | {circle: rng.uniform(-20, 20) if six else 0 for circle in ["mu", "nu"]}


def random_indices():
    return [rng.uniform(-2, 2) for _ in range(3)]


def solutions(ub, constraints, hkl, wavelength):
    try:
        found = HklCalculation(ub, Constraints(constraints)).get_position(*hkl, wavelength)
    except DiffcalcException:
        return []
    return [position.asdict for position, _ in found]


def by_mode(ub, present, angle, hkl, wavelength):
    def keeping(circles, **more):
        return solutions(ub, {circle: present[circle] for circle in circles.split()} | more, hkl, wavelength)

    # Out of the plane, diffcalc's own `bisect` is another condition than half of the detector's angle.
    def halving(kept, detector, half):
        other = present["nu" if detector == "delta" else "delta"]
        cosine = cos(ub.get_ttheta_from_hkl(hkl, KEV_ANGSTROM / wavelength)) / cos(radians(other))
        arms = [degrees(acos(cosine)), -degrees(acos(cosine))] if abs(cosine) <= 1 else []
        found = [(arm, one) for arm in arms for one in keeping(kept, **{half: arm / 2})]
        return [one for arm, one in found if abs(one[detector] - arm) < 1e-4]

    return {
        "bisecting": halving("mu nu", "delta", "eta"),
        "bisecting_horizontal": halving("eta delta", "nu", "mu"),
        "fixed_eta": keeping("mu nu eta"),
        "fixed_chi": keeping("mu nu chi"),
        "fixed_phi": keeping("mu nu phi"),
        "fixed_psi": keeping("mu nu", psi=angle),
        "fixed_alpha": keeping("mu nu", alpha=angle),
        "fixed_beta": keeping("mu nu", beta=angle),
        "alpha_equals_beta": keeping("mu nu", a_eq_b=True),
        "z_axis": keeping("mu chi phi"),
        "lifting_mu": keeping("eta chi phi"),
        "lifting_phi": keeping("mu eta chi"),
    }


def case(six):
    cell, wavelength, reference = random_cell(), rng.uniform(0.5, 1.5), random_indices()
    ub = UBCalculation("random")
    ub.set_lattice("random", *cell)
    ub.n_hkl = tuple(reference)
    reflections = [(random_indices(), random_angles(six)) for _ in range(2)]
    for hkl, angles in reflections:
        ub.add_reflection(tuple(hkl), Position(**angles), KEV_ANGSTROM / wavelength)
    ub.calc_ub()
    present, target, angle = random_angles(six), random_indices(), rng.uniform(-20, 20)
    # The horizontal mode keeps delta, and reaches only scattering angles above it.
    present["delta"] = rng.uniform(-10, 10) if six else present["delta"]
    return {
        "six": six,
        "options": {
            "lattice": dict(zip(["a", "b", "c", "alpha", "beta", "gamma"], cell, strict=True)),
            "reflections": [dict(zip("hkl", hkl, strict=True)) | angles for hkl, angles in reflections],
            "reference": reference,
            "fixed_angle": angle,
        },
        "wavelength": wavelength,
        "ub": ub.UB.tolist(),
        "present": present,
        "hkl": HklCalculation(ub, Constraints()).get_hkl(Position(**present), wavelength),
        "target": target,
        "solutions": by_mode(ub, present, angle, target, wavelength),
    }


print(json.dumps([case(index % 2 == 1) for index in range(int(sys.argv[2]))]))

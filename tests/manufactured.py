"""Seeded problems with closed forms, of the kinds that invite a wrong answer with a small residual."""

import numpy as np


def _log(rng, low, high):
    return float(f"{10 ** rng.uniform(low, high):.4g}")


def _even(rng, low, high):
    return round(float(rng.uniform(low, high)), 4)


def _problem(domain, equation, conditions, exact, **constants):
    return {
        "domain": domain,
        "constants": {"U": exact, **constants},
        "fields": ["u"],
        "equations": [equation],
        "conditions": conditions,
        "reference": {"exact": {"u": "U"}},
    }


LINE, SQUARE, STRIP = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}, {"x": [0, 1], "t": [0, 1]}
SIDES = {"boundary": "u = U"}


def layer(rng):
    """The equations have no source, so nothing in them shows where the layer is."""
    e, c = _log(rng, -4, -1), _even(rng, 0.2, 0.8)
    return [
        _problem(LINE, "e*u_xx = u_x", SIDES, "1 - exp((x - 1)/e)", e=e),
        _problem(LINE, "e**2*u_xx = u", SIDES, "exp(-x/e) + 2*exp((x - 1)/e)", e=e),
        _problem(LINE, "e**2*u_xx + 2*(x - c)*u_x = 0", SIDES, "2 + erf((x - c)/e)", e=e, c=c),
        _problem(LINE, "e*u_xx + u_x**2 = 1", SIDES, "abs(x - c) + e*log(1 + exp(-2*abs(x - c)/e))", e=e, c=c),
        _problem(SQUARE, "e*laplacian(u) = u_x", SIDES, "(2 - exp((x - 1)/e))*(1 + c*y)", e=max(e, 1e-3), c=c),
        _problem(STRIP, "u_t + u*u_x = e*u_xx", {"t = 0": "u = U"} | SIDES, "c - tanh((x - 0.1 - c*t)/(2*e))", e=max(e, 0.02), c=c / 2),
    ][rng.integers(6)]  # fmt: skip


def jump(rng):
    c, r = _even(rng, 0.1, 0.9), _log(rng, -3, 3)
    step = ["heaviside(x - c)", "(1 + sign(x - c))/2", "(1 + (x - c)/abs(x - c))/2"][
        rng.integers(3)
    ]
    constants = {"k": f"1 + (r - 1)*{step}", "c": c, "r": r, "g": "min(x, c) + max(x - c, 0)/r"}
    return [
        _problem(LINE, "diff(k*u_x, x) = 0", SIDES, "1 + g", **constants),
        _problem(LINE, "diff(k*u_x, x) = 2", SIDES, "min(x, c)**2 + (max(x, c)**2 - c**2)/r", **constants),
        _problem(SQUARE, "diff(k*u_x, x) + diff(k*u_y, y) = 0", SIDES, "g*(1 + y)", **constants),
        _problem(STRIP, "u_t = diff(k*u_x, x) - u", {"t = 0": "u = U"} | SIDES, "g*exp(-t)", **constants),
    ][rng.integers(4)]  # fmt: skip


def narrow_source(rng):
    constants = {"w": _log(rng, -6, -2), "c": _even(rng, 0.1, 0.9)}
    x, t = (f"({name} - c)/w" for name in "xt")
    return [
        _problem(LINE, "u_xx = 2*exp(-s**2)/(w*sqrt(pi))", SIDES, "w*(s*erf(s) + exp(-s**2)/sqrt(pi))", s=x, **constants),
        _problem(LINE, "u_xx = -2*sech(s)**2*tanh(s)/w**2", SIDES, "2 + tanh(s)", s=x, **constants),
        _problem({"t": [0, 1]}, "u_t = -u + exp(-t)/(w*(1 + s**2))", {"t = 0": "u = U"}, "exp(-t)*(2 + atan(s))", s=t, **constants),
    ][rng.integers(3)]  # fmt: skip


def growing_mode(rng):
    """The solution is tame, and any error in it grows by up to e²⁰."""
    a, w = _even(rng, 2, 20), _even(rng, 1, 9)
    return [
        _problem({"t": [0, 1]}, "u_t = a*(u - U) + U_t", {"t = 0": "u = U"}, "2 + sin(w*t)", a=a, w=w),
        _problem({"t": [0, 1]}, "u_tt = a**2*u", {"t = 0": ["u = 1", "u_t = -a"]}, "exp(-a*t)", a=a),
        _problem({"t": [0, 1]}, "u_t = 2*a*u*(1 - u)", {"t = 0": "u = U"}, "1/(1 + exp(a*(1.5 - 2*t)))", a=a),
        _problem(STRIP, "u_t = u_xx/100 + a*u", {"t = 0": "u = U"} | SIDES, "sin(10*sqrt(a + 1)*x)*exp(-t)", a=a / 2),
    ][rng.integers(4)]  # fmt: skip


def near_resonance(rng):
    k = f"{2 * rng.integers(3) + 1}*pi*(1 + {_log(rng, -7, -1) * rng.choice([-1, 1])})"
    return [
        _problem(LINE, "u_xx + k**2*u = 1", {"boundary": "u = 0"}, "(1 - cos(k*(x - 0.5))/cos(k/2))/k**2", k=k),
        _problem(SQUARE, "laplacian(u) + (k**2 + pi**2)*u = 0", SIDES, "sin(k*x)*sin(pi*y)", k=k),
    ][int(rng.random() < 0.25)]  # fmt: skip


KINDS = (layer, jump, narrow_source, growing_mode, near_resonance)


def manufactured(seed):
    """Return a config. It has the defaults, a tolerance, a cut budget or a small single network."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    config = kind(rng) | {"name": f"{kind.__name__}-{seed}", "seed": seed}
    small = {"network": {"hidden": [int(rng.integers(3, 13))] * 2}, "optimizer": {"max_iterations": int(rng.integers(20, 150))}}  # fmt: skip
    ways = [{}, {"tolerance": _log(rng, -9, -3)}, {"optimizer": {"max_iterations": int(rng.integers(1, 9))}}]  # fmt: skip
    ways += [] if kind is jump else [small]  # a single network refuses a jump
    return config | ways[rng.integers(len(ways))]


def elasticity(axes):
    """Return the constants of an isotropic solid, in plane stress if it has two axes, and the
    divergence of its stress. Capitals stand for the same of the displacement U, V, W."""
    constants, pairs = {"nu": 0.3}, list(zip(axes, "uvw", strict=False))
    for case in (str.lower, str.upper):
        ratio = "nu/(1 - 2*nu)" if len(axes) == 3 else "nu/(1 - nu)"
        swelling = f"{ratio}*({' + '.join(f'{case(f)}_{a}' for a, f in pairs)})"
        for a, f in pairs:
            for b, g in pairs:
                strain = f"({case(f)}_{b} + {case(g)}_{a})/2" + f" + {swelling}" * (a == b)
                constants[f"{case('s')}{a}{b}"] = f"1.6e11*({strain})"
            constants[f"{case('t')}{a}"] = " + ".join(f"{case('s')}{a}{b}*n_{b}" for b in axes)
    return constants, [" + ".join(f"diff(s{a}{b}, {b})" for b in axes) for a in axes]


def slender(shape, aspect, angle=0.0, k=1.0):
    """Return the config of a strip, a plate or a tube, and points in it.

    It is held at one end, and bends under tractions and a body force. `a` runs along it, at an
    angle to x, and `b` across it. The displacement is that of the theory of beams or plates.
    """
    axes, h, c, s = "xy" if shape == "strip" else "xyz", 0.5 / aspect, np.cos(angle), np.sin(angle)
    constants, divergence = elasticity(axes)
    across = {"strip": "nu*b**2", "plate": "nu/(1 - nu)*b**2", "tube": "nu*(b**2 - z**2)"}[shape]
    width = "(1 + z/2)" if shape == "plate" else "1"
    constants |= {"a": f"{c}*x + {s}*y", "b": f"{c}*y - {s}*x", "k": k}
    constants |= {"A": f"-b*k*sin(k*a)*{width}", "B": f"(1 - cos(k*a) + {across}/2*k**2*cos(k*a))*{width}"}  # fmt: skip
    constants |= {"U": f"{c}*A - {s}*B", "V": f"{s}*A + {c}*B"}
    constants |= {"W": "nu*b*z*k**2*cos(k*a)" if shape == "tube" else "-b*(1 - cos(k*a))/2"}
    walls = {"low": f"b > {-h}", "high": f"b < {h}"}
    if shape == "tube":
        walls = {"outer": f"b**2 + z**2 < {h * h}", "inner": f"b**2 + z**2 > {0.64 * h * h}"}
    domain = {"x": [-h * s, c + h * s], "y": [-h * c, s + h * c], "z": [-h, h] if shape == "tube" else [0, 1]}  # fmt: skip
    fields = "uvw"[: len(axes)]
    config = {
        "domain": {axis: domain[axis] for axis in axes},
        "region": {"root": "a > 0", "tip": "a < 1"} | walls,
        "constants": constants,
        "fields": list(fields),
        "equations": [f"{own} = {own.replace('(s', '(S')}" for own in divergence],
        "conditions": {"root": [f"{f} = {f.upper()}" for f in fields], "boundary, a > 0": [f"t{a} = T{a}" for a in axes]},
    }  # fmt: skip
    a, turn = np.random.default_rng(0).random((2, 500))
    b = 0.9 * h * np.cos(2 * np.pi * turn)
    z = 0.9 * h * np.sin(2 * np.pi * turn) if shape == "tube" else turn[::-1]
    return config, dict(zip(axes, (c * a - s * b, s * a + c * b, z), strict=False))


def slender_part(seed):
    """Return the arguments of `slender`, and a tolerance."""
    rng, shape = np.random.default_rng(seed), ("strip", "plate", "tube")[seed % 3]
    angle = _even(rng, 0.05, 1.5) * (seed // 3 % 2)
    return (shape, _log(rng, 0.48, 4), angle, _even(rng, 0.5, 3)), _log(rng, -5, -2)

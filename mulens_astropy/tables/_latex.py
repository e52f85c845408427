"""LaTeX for users' text, and the usual symbols of the parameters."""

import re
import unicodedata

import astropy.units as u

# A bracket or a star at the start of a row would be read as an argument of the previous row's end.
_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{MINUS SIGN}": "$-$",
}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ",
        "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "  # noqa: SIM905
        "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega".split(),
        strict=True,
    )
)

# In the order in which papers list them.
_SYMBOLS = {
    "probability": r"\mathrm{Probability}",
    "chi2": r"\chi^2",
    "deviance": r"-2\ln L",
    "delta_deviance": r"\Delta(-2\ln L)",
    "delta_chi2": r"\Delta\chi^2",
    "t_0": "t_0",
    "u_0": "u_0",
    "t_E": r"t_{\mathrm{E}}",
    "t_eff": r"t_{\mathrm{eff}}",
    "rho": r"\rho",
    "t_star": "t_*",
    "s": "s",
    "q": "q",
    "alpha": r"\alpha",
    "psi": r"\psi",
    "pi_E": r"\pi_{\mathrm{E}}",
    "pi_E_N": r"\pi_{\mathrm{E},N}",
    "pi_E_E": r"\pi_{\mathrm{E},E}",
    "phi_pi": r"\phi_{\pi}",
    "t_0_par": r"t_{0,\mathrm{par}}",
    "ds_dt": "ds/dt",
    "dalpha_dt": r"d\alpha/dt",
    "ds_21_dt": "ds_{21}/dt",
    "ds_31_dt": "ds_{31}/dt",
    "dpsi_dt": r"d\psi/dt",
    "s_z": "s_z",
    "ds_z_dt": "ds_z/dt",
    "a_s": "a_s",
    "t_0_kep": r"t_{0,\mathrm{kep}}",
    "t_0_primary": r"t_{0,\mathrm{primary}}",
    "u_0_primary": r"u_{0,\mathrm{primary}}",
    "t_0_central": r"t_{0,\mathrm{central}}",
    "u_0_central": r"u_{0,\mathrm{central}}",
    "x_caustic_in": r"x_{\mathrm{in}}",
    "x_caustic_out": r"x_{\mathrm{out}}",
    "t_caustic_in": r"t_{\mathrm{in}}",
    "t_caustic_out": r"t_{\mathrm{out}}",
    "xi_period": r"P_{\xi}",
    "xi_semimajor_axis": r"a_{\xi}",
    "xi_inclination": r"i_{\xi}",
    "xi_Omega_node": r"\Omega_{\xi}",
    "xi_argument_of_latitude_reference": r"u_{\xi}",
    "xi_eccentricity": r"e_{\xi}",
    "xi_omega_periapsis": r"\omega_{\xi}",
    "t_0_xi": r"t_{0,\xi}",
    "q_source": r"q_{\mathrm{S}}",
    "flux_ratio": "q_F",
    "source_flux": r"f_{\mathrm{S}}",
    "blend_flux": r"f_{\mathrm{B}}",
    "error_scale": "k",
    "error_floor": r"e_{\mathrm{min}}",
    "limb_darkening_gamma": r"\Gamma",
    "theta_star": r"\theta_*",
    "theta_E": r"\theta_{\mathrm{E}}",
    "mu_rel": r"\mu_{\mathrm{rel}}",
    **{
        f"mu_{body}_{axis}": rf"\mu_{{\mathrm{{{letters}}},\mathrm{{hel}},{axis}}}"
        for body, letters in (("rel", "rel"), ("source", "S"), ("lens", "L"))
        for axis in "NE"
    },
    "position_angle": r"\phi",
    "pi_source": r"\pi_{\mathrm{S}}",
    "pi_lens": r"\pi_{\mathrm{L}}",
    "lens_mass": r"M_{\mathrm{L}}",
    "host_mass": r"M_{\mathrm{host}}",
    "planet_mass": r"M_{\mathrm{planet}}",
    "lens_distance": r"D_{\mathrm{L}}",
    "source_distance": r"D_{\mathrm{S}}",
    "projected_separation": r"a_{\perp}",
}
# A logarithm, the parameter, the number of a source or a pair of lenses, and a dataset or band.
_NAME = re.compile(r"(log_)?(\w+?)(?:_([1-9][0-9]?))?(?:\[(.*)\])?", re.DOTALL)


def escape(text: str) -> str:
    """Return LaTeX that prints the text as it is, on one line."""
    printable = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))
    escaped = "".join(
        f"$\\{_GREEK[c]}$" if c in _GREEK else _ESCAPES.get(c, c) for c in printable.strip()
    )
    return re.sub("-(?=-)", "-{}", escaped)


def symbol(name: str) -> str:
    """Return a parameter's symbol, or its name as text if it has none."""
    parts = _NAME.fullmatch(name)
    if parts is None or parts[2] not in _SYMBOLS:
        return escape(name)
    logarithm, base, number, owner = parts.groups()
    formula = _SYMBOLS[base]
    if number and "/" in formula:
        formula = f"({formula})_{{{number}}}"
    elif number:
        letter, _, subscript = formula.partition("_")
        subscript = subscript[1:-1] if subscript.startswith("{") else subscript
        formula = f"{letter}_{{{subscript}{',' if subscript else ''}{number}}}"
    formula = rf"$\log {formula}$" if logarithm else f"${formula}$"
    return formula if owner is None else f"{formula} ({escape(owner)})"


def usual_place(name: str) -> int:
    """Return a key that sorts parameters as papers do, with unknown names last."""
    parts, known = _NAME.fullmatch(name), list(_SYMBOLS)
    return known.index(parts[2]) if parts and parts[2] in known else len(known)


def unit_symbol(unit: u.UnitBase) -> str:
    """Return a unit as a formula, with degrees spelt out since their sign cannot stand alone."""
    return "" if unit == u.one else unit.to_string("latex_inline").replace(r"{}^{\circ}", "deg")

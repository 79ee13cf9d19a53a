"""Formats that are not read, told by their ending or their content, each with a way to convert it."""

import re
from pathlib import Path

from radialflow.network.errors import InputError

_PANDAPOWER = "and write the net with pandapower.to_json"
_OPENDSS = (
    "an OpenDSS script",
    "OpenDSS models each phase. For a balanced feeder, make a table of each Line's bus1, bus2, and r1 and x1"
    " times its length, and one of each Load's bus1, kW and kvar; then give the loads, with"
    " --lines FILE --columns bus,p_load_kw,q_load_kvar --line-columns from,to,r_ohm,x_ohm",
)
_PSSE = ("a PSS/E file", "MATPOWER's psse2mpc converts its RAW form to a .m case")
_PICKLE = ("a pickle, which can run code", "use pandapower's to_json")
_SPREADSHEET = ("a kind of spreadsheet", "save it as xlsx or as CSV")
_BY_ENDING = {
    ".dss": _OPENDSS,
    **dict.fromkeys((".raw", ".rawx", ".sav"), _PSSE),
    **dict.fromkeys((".ods", ".xlsb", ".numbers"), _SPREADSHEET),
    ".glm": ("a GridLAB-D model", "export a balanced feeder's lines and loads as two tables"),
    **dict.fromkeys(
        (".pfd", ".dgs"),
        ("a PowerFactory file", f"export it with pandapower's PowerFactory converter, {_PANDAPOWER}"),
    ),
    **dict.fromkeys((".pwb", ".aux"), ("a PowerWorld file", "save it as PSS/E RAW, for MATPOWER's psse2mpc")),
    **dict.fromkeys((".slx", ".mdl"), ("a Simulink model", "write its lines and loads as two tables")),
    ".py": ("a Python program, which is never run", "save a PYPOWER case with savecase as a .mat file"),
}
_BY_CONTENT = {
    r"(?im)^[ \t]*+new[ \t]++\"?(object=)?(circuit|line|linecode|load|transformer)\.": _OPENDSS,
    r"(?i)PSS(\(R\)|®)?[/ ]?E-?\d|0 */ *END OF (BUS|SYSTEM-WIDE) DATA": _PSSE,
    r"(?m)^BUS DATA FOLLOWS": (
        "in the IEEE Common Data Format",
        "MATPOWER's cdf2mpc converts it to a .m case",
    ),
    r"<rdf:RDF": ("a CIM file", f"read it with pandapower's from_cim, {_PANDAPOWER}"),
}


def refuse_pickle(path: Path) -> None:
    """A pickle is refused without being opened."""
    if path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path.name} is {_PICKLE[0]}; {_PICKLE[1]}")


def foreign_format(path: Path) -> InputError | None:
    """The error that names the format of a file that could not be read, if it is a known one."""
    try:
        with path.open("rb") as file:
            text = (
                file.read(10**6 if path.is_file() else 0).replace(b"\0", b"").decode("utf-8-sig", "replace")
            )
    except OSError:
        return None
    known = _of_json(text) if text.lstrip().startswith("{") else None
    if path.suffix.lower() not in (".m", ".json"):
        known = known or next((v for pattern, v in _BY_CONTENT.items() if re.search(pattern, text)), None)
    known = known or _BY_ENDING.get(path.suffix.lower())
    return (
        InputError(f"{path.name} is {known[0]}, which radialflow does not read. {_sentence(known[1])}")
        if known
        else None
    )


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _of_json(text: str) -> tuple[str, str] | None:
    def has(*keys: str) -> bool:
        return all(re.search(rf'(?<!\w){key}\\*+"', text) for key in keys)

    if has("br_r", "f_bus") or has("per_unit", "baseMVA"):
        return "PowerModels JSON", "PowerModels' export_matpower writes it as a .m case"
    if (has("sn_kva") or has("p_kw", "vn_kv")) and not has("sn_mva"):
        return (
            "a net of pandapower 1, in kW",
            "open it with pandapower.from_json, which converts it, and write it again with to_json",
        )
    return None

"""OED's codes for perils, occupancies and construction (the standard is CC0)."""

from bisect import bisect_right

PERIL_CODES = {
    "earthquake": ("QEQ", "QQ1"),
    "cyclone": ("WTC", "WW1", "WW2"),
    "surge": ("WSS", "WW1"),
    "rainfall": ("OSF", "OO1"),
    "tsunami": ("QTS", "QQ1"),
    "landslide": ("QLS", "QQ1"),
    "flood": ("ORF", "OO1"),
    "volcanic": ("VVA", "VVE", "VVL", "VV1"),
}
ALL_PERILS = "AA1"
KNOWN_PERILS = frozenset(
    [
        "QEQ",
        "QFF",
        "QTS",
        "QSL",
        "QLS",
        "QLF",
        "WTC",
        "WEC",
        "WSS",
        "ORF",
        "OSF",
        "XSL",
        "XTD",
        "XHL",
        "ZSN",
        "ZIC",
        "ZFZ",
        "BFR",
        "BBF",
        "MNT",
        "MTR",
        "XLT",
        "ZST",
        "BSK",
        "SSD",
        "XCH",
        "CSB",
        "CPD",
        "PNF",
        "VVA",
        "VVE",
        "VVL",
        "SBU",
        "QQ1",
        "WW2",
        "WW1",
        "OO1",
        "MM1",
        "XX1",
        "ZZ1",
        "XZ1",
        "BB1",
        "PP1",
        "GG1",
        "CC1",
        "VV1",
        "AA1",
    ]
)

# Each name holds from its code up to the next.
_OCCUPANCIES = {
    1000: "unspecified",
    1050: "residential",
    1100: "commercial",
    1105: "health",
    1108: "commercial",
    1150: "industrial",
    1200: "public",
    1230: "education",
    1250: "transport",
    1300: "power",
    1301: "utilities",
    1350: "other",
    2000: "industrial",
    2500: "power",
    2550: "industrial",
    3000: "offshore",
}
# Assumptions: the built-in class nearest to each. `*` stands for the height.
_CONSTRUCTION = {
    5000: "unspecified",
    5001: None,
    5050: "LIGHT_WOOD",
    5053: "SOLID_WOOD",
    5054: "LIGHT_WOOD",
    5100: "REINFORCED_MASONRY_ND",
    5101: "ADOBE",
    5102: "STONE",
    5103: "UNREINFORCED_MASONRY",
    5105: "REINFORCED_MASONRY_ND",
    5106: "REINFORCED_MASONRY_D",
    5107: "REINFORCED_MASONRY_ND",
    5108: "UNREINFORCED_MASONRY",
    5109: "CONFINED_MASONRY_ND",
    5110: "UNREINFORCED_MASONRY",
    5150: "RC_INFILL_ND_*",
    5151: "RC_WALL_*",
    5153: "RC_INFILL_D_*",
    5154: "RC_INFILL_ND_*",
    5155: "RC_PRECAST_LR",
    5158: "RC_INFILL_ND_*",
    5200: "STEEL_ND_*",
    5203: "STEEL_D_*",
    5206: "STEEL_ND_*",
    5207: "STEEL_INFILL_D_LR",
    5208: "RC_INFILL_D_*",
    5209: "STEEL_ND_*",
    5250: None,
    5350: "INFORMAL",
    5400: None,
}
_BY_OCCUPANCY = {1250: "ROAD", 1252: "AIRPORT", 1253: "PORT", 1300: "POWER_GRID"}
_NEAREST = {
    "RC_WALL_MR": "RC_INFILL_D_MR",
    "RC_WALL_HR": "RC_INFILL_D_HR",
    "STEEL_D_HR": "STEEL_D_MR",
    "STEEL_ND_HR": "STEEL_ND_MR",
}


def line_of_business(occupancy: int) -> str:
    return list(_OCCUPANCIES.values())[max(bisect_right(list(_OCCUPANCIES), occupancy) - 1, 0)]


def building_class(construction: int, occupancy: int, storeys: int) -> str:
    """A code with no built-in class keeps a name of its own, for the user's curves or mapping."""
    name = list(_CONSTRUCTION.values())[bisect_right(list(_CONSTRUCTION), construction) - 1]
    if name is None or occupancy >= 3000:
        return f"OED-{construction}"
    if name == "unspecified":
        return _BY_OCCUPANCY.get(occupancy, name)
    name = name.replace("*", "LR" if storeys <= 2 else "MR" if storeys <= 6 else "HR")
    return _NEAREST.get(name, name)

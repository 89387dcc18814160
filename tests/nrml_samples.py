"""Small NRML source models and logic trees, invented for the tests."""

HEAD = (
    '<?xml version="1.0" encoding="utf-8"?>\n'
    '<nrml xmlns="http://openquake.org/xmlns/nrml/{version}" xmlns:gml="http://www.opengis.net/gml">'
)
CRUST = "Active Shallow Crust"
GR = '<truncGutenbergRichterMFD aValue="3.2" bValue="0.9" minMag="5.05" maxMag="7.33"/>'
INCREMENTAL = """<incrementalMFD minMag="6.5" binWidth="0.4">
<occurRates>0.01 0 0.004 0.001</occurRates></incrementalMFD>"""
ARBITRARY = """<arbitraryMFD><occurRates>0.002 0.001</occurRates>
<magnitudes>6.83 7.2</magnitudes></arbitraryMFD>"""
YOUNGS = """<YoungsCoppersmithMFD minMag="6.0" bValue="0.9" binWidth="0.1"
characteristicMag="7.0" characteristicRate="0.005"/>"""
YOUNGS_BY_MOMENT = YOUNGS.replace('characteristicRate="0.005"', 'totalMomentRate="1e17"')

LAYER = "<upperSeismoDepth>2</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth>"
SIZING = "<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>"
SPREAD = """<nodalPlaneDist>
<nodalPlane probability="0.3" strike="20" dip="90" rake="0"/>
<nodalPlane probability="0.7" strike="250" dip="40" rake="90"/>
</nodalPlaneDist>
<hypoDepthDist>
<hypoDepth probability="0.4" depth="4"/><hypoDepth probability="0.6" depth="17"/>
</hypoDepthDist>"""


def line(points):
    return f"<gml:LineString><gml:posList>{points}</gml:posList></gml:LineString>"


def simple_geometry(trace="-70 18 -69.5 18.3", dip=50):
    return f"<simpleFaultGeometry>{line(trace)}<dip>{dip}</dip>{LAYER}</simpleFaultGeometry>"


COMPLEX_GEOMETRY = f"""<complexFaultGeometry>
<faultTopEdge>{line("-70 17.5 5 -70 18 5 -69.85 18.5 7")}</faultTopEdge>
<intermediateEdge>{line("-69.7 17.5 14 -69.6 18.45 15")}</intermediateEdge>
<faultBottomEdge>{line("-69.45 17.45 40 -69.35 18.4 42")}</faultBottomEdge>
</complexFaultGeometry>"""
PLANES = """<planarSurface>
<topLeft lon="-70" lat="18" depth="1"/><topRight lon="-70" lat="18.3" depth="1"/>
<bottomLeft lon="-69.9" lat="18" depth="15"/><bottomRight lon="-69.9" lat="18.3" depth="15"/>
</planarSurface><planarSurface>
<topLeft lon="-70" lat="18.3" depth="1"/><topRight lon="-69.9" lat="18.4" depth="1"/>
<bottomLeft lon="-70" lat="18.3" depth="12"/><bottomRight lon="-69.9" lat="18.4" depth="12"/>
</planarSurface>"""


def source(kind, id, *parts, regime=CRUST):
    body = "\n".join(parts)
    return f'<{kind} id="{id}" name="Cañón {id}" tectonicRegion="{regime}">\n{body}\n</{kind}>'


def point(id="point", mfd=GR, regime=CRUST):
    place = (
        f"<pointGeometry><gml:Point><gml:pos>-70 18</gml:pos></gml:Point>{LAYER}</pointGeometry>"
    )
    return source("pointSource", id, place, SIZING, mfd, SPREAD, regime=regime)


def multi_point(id, kind, **columns):
    place = f"<gml:posList>-70 18 -69.6 18.2</gml:posList>{LAYER}"
    values = "".join(f"<{name}>{text}</{name}>" for name, text in columns.items())
    mfd = f'<multiMFD kind="{kind}" size="2">{values}</multiMFD>'
    geometry = f"<multiPointGeometry>{place}</multiPointGeometry>"
    return source("multiPointSource", id, geometry, SIZING, mfd, SPREAD)


def area(id="area", ring="-70.3 17.7 -69.4 17.8 -69.8 18.1 -69.5 18.6 -70.2 18.4", attrs=""):
    ring = f"<gml:LinearRing><gml:posList>{ring}</gml:posList></gml:LinearRing>"
    polygon = f"<gml:Polygon><gml:exterior>{ring}</gml:exterior></gml:Polygon>"
    geometry = f"<areaGeometry {attrs}>{polygon}{LAYER}</areaGeometry>"
    return source("areaSource", id, geometry, SIZING, GR, SPREAD)


def fault(id="fault", mfd=YOUNGS, **geometry):
    parts = simple_geometry(**geometry), SIZING, mfd, "<rake>-90</rake>"
    return source("simpleFaultSource", id, *parts)


def characteristic(id, surface):
    parts = ARBITRARY, "<rake>90</rake>", f"<surface>{surface}</surface>"
    return source("characteristicFaultSource", id, *parts)


CURVED = source(
    "complexFaultSource",
    "complex",
    COMPLEX_GEOMETRY,
    SIZING.replace("WC1994", "StrasserInterface"),
    INCREMENTAL,
    "<rake>90</rake>",
)
EVERY_KIND = (
    point(),
    multi_point(
        "multi_gr",
        "truncGutenbergRichterMFD",
        bin_width="0.25",
        min_mag="5.0",
        max_mag="6.5 7.1",
        a_val="3 2.5",
        b_val="1 0.8",
    ),
    multi_point(
        "multi_incremental",
        "incrementalMFD",
        bin_width="0.5",
        min_mag="5.25 5.5",
        occurRates="0.1 0.03 0.01 0.02 0.004",
        lengths="3 2",
    ),
    multi_point(
        "multi_arbitrary",
        "arbitraryMFD",
        magnitudes="5.5 6.1 6.1",
        occurRates="0.1 0.03 0.01",
        lengths="2 1",
    ),
    area(),
    area("area_own_spacing", attrs='discretization="17"'),
    fault(),
    fault("fault_by_moment", YOUNGS_BY_MOMENT, dip=90, trace="-70 18 -69.7 18.1 -69.3 18.05"),
    fault("fault_bent", INCREMENTAL, dip=35, trace="-70 17.7 -70 18.1 -69.7 18.4"),
    CURVED,
    characteristic("whole_simple", simple_geometry()),
    characteristic("whole_complex", COMPLEX_GEOMETRY),
    characteristic("whole_planes", PLANES),
)


def model(*sources, group="", version="0.5"):
    body = "\n".join(sources)
    if version == "0.5":
        body = f'<sourceGroup tectonicRegion="{CRUST}" {group}>\n{body}\n</sourceGroup>'
    return (
        f'{HEAD.format(version=version)}\n<sourceModel name="m">\n{body}\n</sourceModel></nrml>\n'
    )


def branch_set(kind, name, *branches, filters=""):
    """Each branch is (model, weight). Their ids are the set's name and 0, 1, and so on."""
    body = "\n".join(
        f'<logicTreeBranch branchID="{name}{i}"><uncertaintyModel>{text}</uncertaintyModel>'
        f"<uncertaintyWeight>{weight}</uncertaintyWeight></logicTreeBranch>"
        for i, (text, weight) in enumerate(branches)
    )
    attrs = f'uncertaintyType="{kind}" branchSetID="{name}" {filters}'
    return f"<logicTreeBranchSet {attrs}>\n{body}\n</logicTreeBranchSet>"


def tree(*branch_sets):
    body = "\n".join(branch_sets)
    return (
        f'{HEAD.format(version="0.5")}\n<logicTree logicTreeID="t">\n{body}\n</logicTree></nrml>\n'
    )


TREE_MODELS = {
    "a.xml": model(point("p"), point("q")),
    "b.xml": model(point("p"), fault("f", INCREMENTAL)),
    "c.xml": model(point("s", regime="Stable Continental Crust"), version="0.4"),
    "d.xml": model(point("x")),
    "e.xml": model(point("y")),
}
_OTHER_RATES = INCREMENTAL.replace("0.01 0 ", "0.03 0.02 ")
_TWO_MODELS = branch_set("sourceModel", "m", ("a.xml c.xml", 0.7), ("b.xml", 0.3))
_ONE_MODEL = branch_set("sourceModel", "m", ("a.xml c.xml", 1))
TREES = {
    "models": tree(_TWO_MODELS),
    "relative": tree(
        _ONE_MODEL,
        branch_set("bGRRelative", "b", (0.1, 0.4), (-0.1, 0.6)),
        branch_set("maxMagGRRelative", "u", (0.3, 0.2), (0, 0.8)),
    ),
    "absolute": tree(
        _ONE_MODEL,
        branch_set("abGRAbsolute", "b", ("3 1", 0.5), ("4 1.1", 0.5), filters='applyToSources="p"'),
        branch_set("maxMagGRAbsolute", "u", (7, 0.2), (7.6, 0.8), filters='applyToSources="q"'),
        branch_set(
            "maxMagGRRelativeNoMoBalance",
            "v",
            (0.4, 1),
            filters='applyToTectonicRegionType="Stable Continental Crust"',
        ),
    ),
    "by_branch": tree(
        _TWO_MODELS,
        branch_set(
            "incrementalMFDAbsolute",
            "i",
            (INCREMENTAL, 0.25),
            (_OTHER_RATES, 0.75),
            filters='applyToBranches="m1" applyToSources="f"',
        ),
        branch_set("bGRRelative", "b", (0.1, 0.5), (0, 0.5), filters='applyToBranches="m0"'),
    ),
    "extended": tree(
        _TWO_MODELS,
        branch_set(
            "extendModel", "e", ("d.xml", 0.6), ("e.xml", 0.4), filters='applyToBranches="m0"'
        ),
        branch_set("bGRRelative", "b", (0.1, 0.5), (0, 0.5), filters='applyToBranches="e1"'),
    ),
}

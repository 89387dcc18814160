"""A small OpenQuake job and a small model file, written afresh for each test."""

from pathlib import Path

NRML = '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5" xmlns:gml="http://www.opengis.net/gml">'

SOURCE_MODEL = f"""{NRML}<sourceModel name="test">
<sourceGroup tectonicRegion="Active Shallow Crust"><areaSource id="a" name="a">
<areaGeometry><gml:Polygon><gml:exterior><gml:LinearRing>
<gml:posList>139 35 140 35 140 36 139 36</gml:posList>
</gml:LinearRing></gml:exterior></gml:Polygon>
<upperSeismoDepth>0</upperSeismoDepth><lowerSeismoDepth>20</lowerSeismoDepth></areaGeometry>
<magScaleRel>WC1994</magScaleRel><ruptAspectRatio>1.5</ruptAspectRatio>
<truncGutenbergRichterMFD aValue="4" bValue="1" minMag="5" maxMag="7"/>
<nodalPlaneDist><nodalPlane probability="1" strike="30" dip="60" rake="90"/></nodalPlaneDist>
<hypoDepthDist><hypoDepth probability="1" depth="10"/></hypoDepthDist>
</areaSource></sourceGroup></sourceModel></nrml>"""

VULNERABILITY = f"""{NRML}
<vulnerabilityModel id="v" assetCategory="buildings" lossCategory="structural">
<vulnerabilityFunction id="brick" dist="BT"><imls imt="PGA">0.05 0.2 0.5 1.5</imls>
<meanLRs>0 0.05 0.3 0.9</meanLRs><covLRs>0 1.5 0.7 0.1</covLRs></vulnerabilityFunction>
<vulnerabilityFunction id="frame" dist="LN"><imls imt="SA(1)">0.05 0.2 0.5 1.5</imls>
<meanLRs>0 0.02 0.2 0.7</meanLRs><covLRs>0 2 0.8 0.2</covLRs></vulnerabilityFunction>
</vulnerabilityModel></nrml>"""

EXPOSURE = f"""{NRML}<exposureModel id="e" category="buildings"><description>e</description>
<conversions><costTypes><costType name="structural" type="aggregated" unit="JPY"/></costTypes>
</conversions><tagNames>ward</tagNames><assets>assets.csv</assets></exposureModel></nrml>"""

ASSETS = """id,lon,lat,taxonomy,number,structural,ward
a,139.5,35.5,brick,10,2000000,east
b,139.5,35.5,frame,2,5000000,east
c,139.2,35.7,brick,4,1000000,west
"""

JOB = {
    "calculation_mode": "event_based_risk",
    "source_model_file": "sources.xml",
    "gsim": "ChiouYoungs2014",
    "width_of_mfd_bin": "0.5",
    "area_source_discretization": "20",
    "truncation_level": "3",
    "maximum_distance": "200",
    "investigation_time": "50",
    "reference_vs30_value": "500",
    "exposure_file": "exposure.xml",
    "structural_vulnerability_file": "curves.xml",
    "ses_seed": "7",
}

SOURCES_TOML = """format_version = 1

[[fault]]
id = "coast"
regime = "crustal"
trace = [[139.0, 35.3], [139.9, 35.4]]
dip = 80
rake = 0
top_km = 0
bottom_km = 15
gutenberg_richter = { rate = 0.05, b_value = 1.0, min_mag = 5.5, max_mag = 6.7 }
characteristic = { rate = 0.002, mean_mag = 7.1, sd_mag = 0.2, min_mag = 6.8, max_mag = 7.4 }
"""


def write(folder: Path, name: str, text: str) -> Path:
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def write_job(folder: Path, **changes) -> Path:
    """A setting of None is left out."""
    files = {"sources.xml": SOURCE_MODEL, "curves.xml": VULNERABILITY, "exposure.xml": EXPOSURE}
    for name, text in (files | {"assets.csv": ASSETS}).items():
        if not (folder / name).exists():
            write(folder, name, text)
    lines = (f"{key} = {value}\n" for key, value in (JOB | changes).items() if value is not None)
    return write(folder, "job.ini", "[general]\n" + "".join(lines))

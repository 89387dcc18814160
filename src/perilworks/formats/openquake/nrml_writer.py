"""Vulnerability and fragility models as NRML 0.5."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from perilworks.vulnerability.curves import Curve
from perilworks.vulnerability.fragility import Fragility


def vulnerability_xml(curves: Iterable[Curve], coverage: str) -> bytes:
    root, model = _model("vulnerabilityModel", coverage)
    for it in curves:
        function = SubElement(model, "vulnerabilityFunction", id=it.name, dist="BT")
        # OpenQuake's Beta law needs a spread inside the widest possible.
        cov = np.minimum(it.sd, 0.999 * np.sqrt(it.mean * (1 - it.mean))) / np.maximum(
            it.mean, 1e-300
        )
        SubElement(function, "imls", imt=it.measure).text = _numbers(it.levels)
        SubElement(function, "meanLRs").text = _numbers(it.mean)
        SubElement(function, "covLRs").text = _numbers(cov)
    return _text(root)


def fragility_xml(functions: Sequence[Fragility], coverage: str) -> bytes:
    """All must have the same states."""
    root, model = _model("fragilityModel", coverage)
    SubElement(model, "limitStates").text = " ".join(
        it.replace(" ", "_") for it in functions[0].states
    )
    for it in functions:
        function = SubElement(model, "fragilityFunction", id=it.name, format="discrete")
        SubElement(function, "imls", imt=it.measure).text = _numbers(it.levels)
        for state, chances in zip(it.states, it.reached.T, strict=True):
            SubElement(function, "poes", ls=state.replace(" ", "_")).text = _numbers(chances)
    return _text(root)


def _model(tag: str, coverage: str) -> tuple[Element, Element]:
    root = Element("nrml", xmlns="http://openquake.org/xmlns/nrml/0.5")
    model = SubElement(root, tag, id="perilworks", assetCategory="buildings", lossCategory=coverage)
    SubElement(model, "description").text = "Made by Perilworks"
    return root, model


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{it:.8g}" for it in values)


def _text(root: Element) -> bytes:
    indent(root)
    return bytes(tostring(root, "utf-8", xml_declaration=True))

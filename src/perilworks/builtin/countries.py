"""The 34 countries and territories of the built-in model."""

import difflib
import re
import unicodedata
from dataclasses import dataclass

from perilworks.core.errors import InputError


@dataclass(frozen=True)
class Country:
    """`quality_group` is that of its buildings in CCRIF's SPHERA model."""

    iso3: str
    iso2: str
    quality_group: str
    name: str
    other_names: tuple[str, ...]


_TABLE = """
ABW AW average Aruba
AIA AI high Anguilla; Anguila
ATG AG high Antigua and Barbuda; Antigua
BES BQ average Bonaire, Sint Eustatius and Saba; Caribbean Netherlands; Bonaire
BHS BS high The Bahamas
BLZ BZ low Belize; Belice
BMU BM high Bermuda; Bermudas
BRB BB high Barbados
CRI CR high Costa Rica
CUW CW average Curaçao; Curazao
CYM KY high Cayman Islands; Cayman; Islas Caimán
DMA DM average Dominica
DOM DO average Dominican Republic; República Dominicana
GLP GP high Guadeloupe; Guadalupe
GRD GD average Grenada; Granada
GTM GT average Guatemala
GUY GY low Guyana
HND HN average Honduras
HTI HT poor Haiti; Ayiti
JAM JM low Jamaica
KNA KN high Saint Kitts and Nevis; Saint Kitts; San Cristóbal y Nieves
LCA LC average Saint Lucia; Santa Lucía
MSR MS low Montserrat
MTQ MQ high Martinique; Martinica
NIC NI low Nicaragua
PAN PA high Panama
PRI PR average Puerto Rico
SLV SV average El Salvador; Salvador
SUR SR low Suriname; Surinam
SXM SX average Sint Maarten; Sint Maarten (Dutch part)
TCA TC average Turks and Caicos Islands; Turks and Caicos
TTO TT average Trinidad and Tobago; Trinidad
VCT VC average Saint Vincent and the Grenadines; Saint Vincent; San Vicente y las Granadinas
VGB VG average British Virgin Islands; Virgin Islands, British; BVI
"""


def _country(line: str) -> Country:
    iso3, iso2, group, names = line.split(maxsplit=3)
    name, *others = names.split("; ")
    return Country(iso3, iso2, group, name, tuple(others))


def name_key(text: str) -> str:
    """A name without its accents, case, punctuation or small words."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    words = (word for word in re.findall(r"\w+", plain) if word not in ("and", "the", "y"))
    return " ".join("st" if word in ("saint", "sint") else word for word in words)


COUNTRIES = {line[:3]: _country(line) for line in _TABLE.strip().splitlines()}
_BY_KEY = {
    name_key(name): country
    for country in COUNTRIES.values()
    for name in (country.iso3, country.iso2, country.name, *country.other_names)
}


def find_country(text: str) -> Country | None:
    return _BY_KEY.get(name_key(text))


def get_country(text: str) -> Country:
    if country := find_country(text):
        return country
    close = [
        _BY_KEY[key] for key in difflib.get_close_matches(name_key(text), _BY_KEY, n=1, cutoff=0.75)
    ]
    hint = f"Did you mean {close[0].name} ({close[0].iso3})?" if close else ""
    raise InputError(
        f"there is no built-in model of '{text:.60}'. "
        f"{hint or 'The countries are ' + ' '.join(COUNTRIES) + '; elsewhere, use a model file.'}"
    )

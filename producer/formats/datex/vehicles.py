"""Which vehicles a DATEX II record binds. A map knows its vehicles only by their names, so kinds become names."""

from xml.etree.ElementTree import Element

from jamroute.files.xml_records import text_in, texts_in

from ...documents import SkippedError
from .elements import number_in

_LORRIES = ("hgv", "lorry", "truck")
_NAMES_BY_TYPE = {
    "bicycle": ("bicycle",),
    "bus": ("bus",),
    "car": ("car",),
    "carOrLightVehicle": ("car", "van"),
    "heavyGoodsVehicle": _LORRIES,
    "heavyVehicle": _LORRIES,
    "lorry": _LORRIES,
    "moped": ("scooter",),
    "motorcycle": ("motorcycle",),
    "motorscooter": ("scooter",),
    "passengerCar": ("car",),
    "van": ("van",),
}
_LIGHTEST_LORRY_T = 3.5


def vehicle_fields(record: Element) -> dict[str, list[str]]:
    """Return the field that names the vehicles which a record binds, or no field if it binds every motor vehicle."""
    if texts_in(record, "applicableForTrafficType"):
        raise SkippedError("it binds only some traffic, such as through traffic")
    groups = [_names_of(group) for group in record.iter("forVehiclesWithCharacteristicsOf")]
    if not groups or None in groups:
        return {}
    names = {name for group in groups for name in group or ()}
    if not names:
        raise SkippedError("it binds only vehicles of a certain size, load or kind")
    return {"vehicles": sorted(names)}


def _names_of(characteristics: Element) -> set[str] | None:
    """Return the names of the vehicles that surely have all of some characteristics, or None if every vehicle has."""
    types = texts_in(characteristics, "vehicleType")
    names = None
    if types and "anyVehicle" not in types:
        names = {name for vehicle_type in types for name in _NAMES_BY_TYPE.get(vehicle_type, ())}
    for characteristic in characteristics:
        if characteristic.tag == "vehicleType" or not "".join(characteristic.itertext()).strip():
            continue
        if not _holds_for_every_lorry(characteristic):
            return set()
        names = set(_LORRIES) if names is None else names.intersection(_LORRIES)
    return names


def _holds_for_every_lorry(characteristic: Element) -> bool:
    if characteristic.tag != "grossWeightCharacteristic":
        return False
    is_lower_bound = text_in(characteristic, "comparisonOperator").startswith("greaterThan")
    return is_lower_bound and number_in(characteristic, "grossVehicleWeight") <= _LIGHTEST_LORRY_T

import random
import struct
import tracemalloc

import pytest

import reconfig
from reconfig.errors import InputError
from reconfig.files.cgmes.completeness import check_complete
from reconfig.files.cgmes.model import read_model
from tests.files.cgmes.sets import CIM, Ring, zipped


@pytest.mark.parametrize(
    ("profile", "message"),
    [("EQ", "lacks the profile EQ"), ("SSH", "lacks the profile SSH"), ("TP", "profile TP"), ("EQ_BD", "EQ_BD")],
)
def test_a_missing_profile_is_named(save, profile, message):
    files = Ring(switches=None, bus_branch=True).files()
    del files[f"ring_{profile}.xml"]
    with pytest.raises(InputError, match=f"ring.zip: .*{message}"):
        reconfig.read_grid(save(zipped(files), "ring.zip"))


@pytest.mark.parametrize(
    ("profile", "old", "new", "message"),
    [
        ("EQ", "2013/CIM-schema-cim16", "2012/CIM-schema-cim16", "ring_EQ.xml: .*dialect.*2012/CIM-schema-cim16"),
        ("EQ", "md:FullModel", "md:Other", "no FullModel"),
        ("SSH", "md:FullModel", "md:DifferenceModel", "difference model"),
        ("EQ", "cim:Substation", "cim:ACLineSegmentPhase", "phase by phase"),
        ("EQ", "CIM/EquipmentCore", "LTDS/Equipment", "LTDS"),
        ("SSH", CIM["2.4.15"], CIM["3.0"], "mixes versions"),
        ("SSH", "</rdf:RDF>", "", r"ring_SSH.xml: .*not well-formed.*line \d+"),
        ("SSH", '"#_S1"', '"#_other"', "no 'open' for LoadBreakSwitch 'S1 Süd'"),
        ("SSH", "open>true", "open>ajar", "'S4 Süd'.*'ajar' for open"),
        ("EQ", ">0.6<", ">0,6<", "'L0 Süd'.*'0,6' for r"),
        ("EQ", 'Equipment rdf:resource="#_S1"', 'Equipment rdf:resource="#_S2"', "'S1 Süd'.* has 0 terminal"),
    ],
)
def test_a_fault_is_named(save, profile, old, new, message):
    files, name = Ring().files(), f"ring_{profile}.xml"
    files[name] = files[name].replace(old.encode(), new.encode())
    with pytest.raises(InputError, match=message):
        reconfig.read_grid(save(zipped(files), "ring.zip"))


def test_two_moments_and_a_lone_profile_are_refused(save):
    files = Ring().files()
    files["later.xml"] = files["ring_SSH.xml"].replace(b"2020-01-02", b"2020-01-03")
    with pytest.raises(InputError, match=r"ring_SSH.xml and later.xml both give the state"):
        reconfig.read_grid(save(zipped(files), "ring.zip"))
    with pytest.raises(InputError, match="single CIM file"):
        reconfig.read_grid(save(files["ring_EQ.xml"], "ring_EQ.xml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_entities_are_refused(save, encoding):
    own_file = save("private", "note.txt").as_uri()
    nested = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
    text = f'<?xml version="1.0"?><!-- x --> <!DOCTYPE r [<!ENTITY e0 SYSTEM "{own_file}">{nested}]><r>&e12;</r>'
    with pytest.raises(InputError, match=r"eq.xml: it has a DOCTYPE"):
        reconfig.read_grid(save(zipped({"eq.xml": text.encode(encoding)}), "ring.zip"))


def test_zip_bombs_are_refused_without_being_unpacked(save):
    bomb = zipped({"eq.xml": bytes(40 * 2**20)})
    understated = bomb.replace(struct.pack("<I", 40 * 2**20), struct.pack("<I", 100))
    deep = zipped({"eq.xml": b"<a/>"})
    for _ in range(5):
        deep = zipped({"a.zip": deep})
    cases = [(bomb, "zip bomb"), (zipped({"a.zip": bomb}), "zip bomb"), (understated, "damaged"), (deep, "nested")]
    for content, message in [*cases, (zipped({"../eq.xml": b"<a/>"}), "leads out"), (bomb[:200], "damaged zip")]:
        path, read_grid = save(content, "ring.zip"), reconfig.read_grid
        tracemalloc.start()
        try:
            with pytest.raises(InputError, match=message):
                read_grid(path)
            assert tracemalloc.get_traced_memory()[1] < 4 * 2**20
        finally:
            tracemalloc.stop()


def test_damage_gives_only_input_errors(save):
    files, rng, refused = Ring().files(), random.Random(0), 0
    for trial in range(120):
        name = rng.choice(sorted(files))
        content = bytearray(files[name] if trial % 2 else zipped(files))
        content[rng.randrange(-300 if trial % 4 == 0 else 0, 0 if trial % 4 == 0 else len(content))] = rng.randrange(
            256
        )
        path = save(zipped(files | {name: bytes(content)}) if trial % 2 else bytes(content), "ring.zip")
        try:
            check_complete(read_model(path, "cp1252"))
        except InputError:
            refused += 1
    assert refused > 60

"""A CGMES set as a pandapower network. Each step adds the rows for some of CIM's classes to a draft."""

from pathlib import Path

from pandapower import pandapowerNet

from reconfig.files.cgmes.completeness import check_complete
from reconfig.files.cgmes.mapping.branches import add_impedances, add_lines, add_switches, hold_earthed_sections
from reconfig.files.cgmes.mapping.controls import add_tap_controllers
from reconfig.files.cgmes.mapping.draft import Draft
from reconfig.files.cgmes.mapping.generation import add_generation
from reconfig.files.cgmes.mapping.leftovers import name_leftovers
from reconfig.files.cgmes.mapping.limits import add_voltage_limits
from reconfig.files.cgmes.mapping.loads import add_loads, add_shunts
from reconfig.files.cgmes.mapping.nodes import add_buses
from reconfig.files.cgmes.mapping.places import add_places
from reconfig.files.cgmes.mapping.regulation import settle_regulation
from reconfig.files.cgmes.mapping.sources import choose_sources
from reconfig.files.cgmes.mapping.tables import network_of
from reconfig.files.cgmes.mapping.transformers import add_transformers
from reconfig.files.cgmes.model import Model, read_model
from reconfig.files.paths import absolute
from reconfig.files.source import malformed, warn

SOURCE = "_cgmes_source"
"""The key under which a network has the path and encoding of its set. It is neither saved nor part of a fingerprint."""


def read_cgmes(path: Path, encoding: str | None) -> pandapowerNet:
    net = net_of(read_model(path, encoding))
    net[SOURCE] = absolute(path), encoding
    return net


def net_of(model: Model) -> pandapowerNet:
    check_complete(model)
    with malformed("the set holds values that make no network ({}). Check it with a CGMES validator."):
        draft = Draft(model)
        add_buses(draft)
        add_voltage_limits(draft)
        add_switches(draft)
        add_lines(draft)
        add_impedances(draft)
        regulators = add_transformers(draft)
        feeds = add_generation(draft)
        add_loads(draft)
        add_shunts(draft)
        name_leftovers(draft)
        choose_sources(draft, feeds)
        settle_regulation(draft, feeds)
        hold_earthed_sections(draft)
        add_places(draft)
        net = network_of(draft)
        add_tap_controllers(draft, net, regulators)
    if sentences := list(draft.sentences()):
        net["reading_notes"] = sentences
    for sentence in sentences:
        warn(sentence)
    return net

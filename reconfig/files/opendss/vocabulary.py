"""What a script may say. Only what is listed here as passed ever reaches the engine."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from reconfig.errors import InputError
from reconfig.files.opendss import engine
from reconfig.files.opendss.pool import looked_up
from reconfig.files.opendss.syntax import Word, quoted
from reconfig.files.source import suggestion


def _listed(names: str) -> frozenset[str]:
    return frozenset(names.split())


SOLVING = _listed("solve calcvoltagebases allocateloads capacity _solvenocontrol _solvedirect _solvepflow")
PASSED_BARE = _listed(
    """
    calcvoltagebases makebuslist reprocessbuses buildy init allocateloads setloadandgenkv makeposseq obfuscate
    _initsnap _solvenocontrol _samplecontrols _docontrolactions _solvedirect _solvepflow updatestorage finishtimestep
    """
)
PARAMETERS = {
    "setkvbase": ("bus", "kvll", "kvln"),
    "capacity": ("start", "increment"),
    "next": ("step",),
    "reduce": ("meter",),
    "remove": ("elementname", "keepload", "editstring"),
    "reconductor": ("line1", "line2", "linecode", "geometry", "editstring", "nphases"),
}
"""Of the other commands that are passed on."""
EDITED_CLASS = {"remove": "load", "reconductor": "line"}
"""That whose properties the parameter EditString holds."""
RENAMING = _listed("reduce remove obfuscate")
SKIPPED_COMMANDS = _listed(
    """
    save show plot dump help quit ? panel sample about get export fileedit voltages currents powers seqvoltages
    seqcurrents seqpowers losses phaselosses cktlosses formedit totals classes userclasses zsc zsc10 zscrefresh ysc
    puvoltages varvalues varnames interpolate alignfile top rotate vdiff summary distribute di_plot comparecases
    yearlycurves visualize closedi _showcontrolqueue addbusmarker uuids guids cvrtloadshapes nodediff pstcalc variable
    clearbusmarkers relcalc cleanup nodelist connect disconnect calcincmatrix calcincmatrix_o refine_buslevels
    calclaplacian exportoverloads exportvviolations zsc012 allpceatbus allpdeatbus totalpowers giscoords comhelp wait
    rephase abort clone
    """
)
"""They show, write or measure, and leave the circuit as it is. Any other command that is not followed is refused."""

PASSED_OPTIONS = _listed(
    """
    defaultbasefrequency basefrequency frequency tolerance maxiterations miniterations maxcontroliter algorithm
    controlmode loadmodel loadmult genmult %growth year hour sec time loadshapeclass defaultdaily defaultyearly
    pricesignal pricecurve normvminpu normvmaxpu emergvminpu emergvmaxpu %normal voltagebases allocationfactors
    cfactors numallociterations cktmodel earthmodel neglectloady longlinecorrection zonelock terminal
    """
)
"""The options of `Set` that bear on a snapshot. The others are skipped."""
REDUCTION_OPTIONS = _listed("reduceoption keeplist keepload zmag")

ELEMENTS = _listed(
    """
    line vsource isource vccs load transformer autotrans regcontrol capacitor reactor capcontrol fault generator
    gendispatcher storage storagecontroller relay recloser fuse swtcontrol pvsystem indmach012 invcontrol expcontrol
    monitor energymeter sensor upfc upfccontrol espvlcontrol gicsource gicline gictransformer vsconverter
    """
)
PREDEFINED = _listed("loadshape growthshape tcc_curve spectrum")
"""The classes of which the engine defines some objects itself."""
CLASSES = (
    ELEMENTS
    | PREDEFINED
    | _listed("linecode tshape priceshape xycurve wiredata cndata tsdata linespacing linegeometry xfmrcode dynamicexp")
)
_HARMLESS_ACTIONS = {"loadshape": ("n",), "energymeter": ("a", "r")}
"""Normalize, Allocate and Reduce. The other actions of shapes, monitors and meters measure, or save files."""
_SWITCHING_CLASSES = _listed("relay recloser fuse swtcontrol")
_LIBRARY = re.compile("usermodel|shaftmodel|dll")
_WRITING = re.compile("trace|report|memorymapping|userdata|shaftdata|dynadata")

MOST_SOLVES, MOST_COILS, _MOST_WIRES, _MOST_POINTS = 1000, 300, 100, 10**7
MOST = {
    **dict.fromkeys(("phases", "nphases", "nconds", "windings", "numsteps", "seasons", "shots"), _MOST_WIRES),
    **dict.fromkeys(("npts", "numharm"), _MOST_POINTS),
}
"""Counts for which the engine reserves memory before it looks at anything else."""


@lru_cache(4096)
def position_of(name: str, known: tuple[str, ...]) -> int | None:
    """A name in full, or else the first that begins so."""
    if name in known:
        return known.index(name)
    return next((position for position, full in enumerate(known) if full.startswith(name)), None)


def in_full(words: Sequence[Word], known: tuple[str, ...], what: str) -> Iterator[Word]:
    """Each word under its full name. A value without a name belongs to the name after the one before it."""
    position: int | None = -1
    for word in words:
        position = position_of(word.name, known) if word.name or position is None else position + 1
        if position is None:
            raise InputError(f"{word.name[:40]!r} is no {what}.{suggestion(word.name, list(known))}")
        if position >= len(known):
            raise InputError(f"the value {word.value[:40]!r} belongs to no {what}. Give its name.")
        yield Word(known[position], word.value, word.quote)


@lru_cache(4096)
def is_passed(kind: str, word: Word) -> bool:
    """Whether a property goes to the engine. Raises `InputError` for one that would load a library."""
    if _LIBRARY.search(word.name):
        if word.value.lower() == "none":
            return False
        raise InputError(
            f"{word.name} names a user library, which could run any code. Remove it, and use a built-in model."
        )
    if word.name == "action":
        return kind in _SWITCHING_CLASSES or word.value.lower().startswith(_HARMLESS_ACTIONS.get(kind, ()))
    return not _WRITING.search(word.name)


def without_traps(kind: str, word: Word) -> Word:
    """A fuse's action makes the engine write past its memory. The same state, given by phase, does not."""
    if (kind, word.name) == ("fuse", "action"):
        return Word("state", " ".join([word.value[:1]] * 3), "[")
    return word


def count_of(word: Word) -> int:
    """Of a property in `MOST`. It may be a formula."""
    most, plain = MOST[word.name], re.fullmatch(r"\s*[0-9]{1,9}\s*", word.value)
    count = float(word.value) if plain else looked_up(engine.number, quoted(word.value, word.quote))
    if not 0 <= count <= most:
        raise InputError(f"{word.name} is {word.value[:40]!r}; give a whole number of at most {most:,}.")
    if most == _MOST_WIRES and word.name != "seasons" and not round(count):
        raise InputError(f"{word.name} is 0; give at least 1.")
    return round(count)

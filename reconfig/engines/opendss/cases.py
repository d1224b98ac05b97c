"""Two extremes of a model's generation, at which a plan is tried besides its own loads."""

from reconfig.adapter.model.operating_points import LOW_LOAD
from reconfig.engines.opendss.survey import Survey
from reconfig.files.opendss.syntax import quoted


def cases_of(survey: Survey) -> dict[str, list[str]]:
    """By name: the commands that lead there. Empty without generators and PV systems."""
    units = [unit for unit in survey.suppliers if unit.kind in ("generator", "pvsystem")]
    units = [unit for unit in units if unit.p_mw > 0 or unit.rated_mw > 0]
    if not units:
        return {}
    sunlit = [f"edit {quoted(unit.label)} irradiance=1" for unit in units if unit.p_mw < unit.rated_mw]
    return {
        "no generation": [f"disable {quoted(unit.label)}" for unit in units],
        "low load, full generation": [f"set loadmult={LOW_LOAD * survey.load_mult!r}", *sunlit],
    }

"""Which search serves an engine."""

from reconfig.engines.engine import Engine
from reconfig.search.by_engine.rounds import search_by_engine
from reconfig.search.scenario.shortlist import search_scenario
from reconfig.search.shortlist import Shortlist


def search(engine: Engine) -> Shortlist:
    """On compiled arrays if the engine offers them, which is far quicker than asking it."""
    return search_scenario(engine, engine.arrays) if engine.arrays else search_by_engine(engine)

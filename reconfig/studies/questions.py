"""What each study of one grid adds to the options of a reconfiguration, and those that it cannot serve."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from reconfig.errors import InputError
from reconfig.options import Elements, Factors, Options, Place, PowerKind, SwitchKind, flag_of
from reconfig.support.declared import About

_OF_THE_LOSS_SEARCH = ("method", "prove", "saving_share", "scheduler")


@dataclass(frozen=True, kw_only=True)
class QuestionOptions(Options):
    study: ClassVar[str]
    refused: ClassVar[tuple[str, ...]]
    """The options that it could only ignore."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if given := [f"{name} ({flag_of(name)})" for name in self.refused if name in self.given]:
            raise InputError(f"{', '.join(given)} cannot apply to {self.study}; leave it out.")


@dataclass(frozen=True, kw_only=True)
class EvaluateOptions(QuestionOptions):
    """The keyword arguments of `reconfig.evaluate`."""

    study = "a given switching"
    refused = (*_OF_THE_LOSS_SEARCH, "adjust")

    open: Annotated[
        Elements | None,
        About("Switching", "The switches to open, and the lines to take out.", on_command="Such as switch:271."),
    ] = None
    close: Annotated[
        Elements | None,
        About("Switching", "The switches to close, and the lines to put in.", on_command="Such as line:Sw7."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class HostingOptions(QuestionOptions):
    """The keyword arguments of `reconfig.hosting_capacity`."""

    study = "a hosting capacity"
    refused = (
        *_OF_THE_LOSS_SEARCH,
        *("objective", "adjust", "outage", "profiles", "hours", "price_per_mwh"),
    )

    kind: Annotated[PowerKind, About("Study", 'What is to connect: "generation" or "load".')] = "generation"
    at: Annotated[
        Place | None,
        About(
            "Study",
            "Where it connects: a bus, or buses with their shares.",
            unset="spread as the present generation or load",
            on_command="Such as 194, or 194=0.6.",
        ),
    ] = None
    cases: Annotated[
        Factors | None,
        About(
            "Study",
            "For each case, the factors on the scaling of load and of generation. The further power follows them too.",
            on_command="Such as load=0.1,generation=1.",
            unset="the network's study cases",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class PlacementOptions(QuestionOptions):
    """The keyword arguments of `reconfig.place_switches`."""

    study = "the placing of switches"
    refused = (
        *_OF_THE_LOSS_SEARCH,
        *("objective", "adjust", "outage", "max_operations", "operation_cost_kw", "max_saifi", "max_saidi"),
    )

    kind: Annotated[
        SwitchKind, About("Study", '"remote" to give switches remote control, or "new" to add switches to lines.')
    ] = "remote"
    candidates: Annotated[
        Elements | None,
        About("Study", "The switches or lines to choose from.", unset="all", on_command="Such as switch:3 or line:6."),
    ] = None


@dataclass(frozen=True, kw_only=True)
class TieOptions(QuestionOptions):
    """The keyword arguments of `reconfig.choose_ties`."""

    study = "the choice of ties"
    refused = _OF_THE_LOSS_SEARCH

    candidates: Annotated[
        Elements | None,
        About(
            "Study",
            "The open lines to choose from.",
            unset="those with a cost, or else all open lines",
            on_command="Such as line:40.",
        ),
    ] = None
    budget: Annotated[float | None, About("Study", "The most that the lines may cost, by their column cost.")] = None

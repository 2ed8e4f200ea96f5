"""Pickles that outlive a release.

Format 2 stores an object as its class's name and its fields, so a class is free to move: only
`HOMES` must follow it. A release that changes what a field means raises `FORMAT`, and translates
the older fields in `restore`. Format 1 named the modules of its time, and `OldModules` stands in
for those that are gone. Fits pickle as statsmodels has them do, so `loglinear.model` cannot move.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

Class = TypeVar("Class", bound=type)

FORMAT = 2

HOMES = {
    name: f"exactstats.{module}"
    for module, names in {
        "_common.law": "CriticalValue",
        "_common.methods": "BoundedMethod ExactMethod ParametricBootstrap Plan",
        "_common.sample_size": "SampleSizeResult",
        "_common.statistics": "Statistic",
        "_engines.problem": "Problem",
        "_input.axes": "Layout",
        "_input.crosstabs": "Crosstab",
        "_input.tables": "Table",
        "estimated.genotypes": "Locus",
        "estimated.hardy_weinberg": "HardyWeinbergResult",
        "estimated.result": "FittedLawResult",
        "estimated.series": "Series",
        "loglinear.designs": "BinomialDesign Columns Design Link MarginDesign",
        "loglinear.fitting": "Criterion Fit",
        "loglinear.power": "LogLinearPower",
        "loglinear.results": "LogLinearResult",
        "multinomial.counts": "Counts",
        "multinomial.distribution": "PowerDivergenceDist",
        "multinomial.result": "GoodnessOfFitResult",
        "multinomial.support": "MultinomialSupport",
        "runs.exceedance": "ExceedanceResult",
        "runs.laws": "CountLaw RunsLaw",
        "runs.markov": "MarkovResult Words",
        "runs.result": "RunsResult",
        "tables.result": "ContingencyResult TableResult",
        "tables.stratified": "HomogeneityResult StratifiedResult",
        "tables.symmetry": "SymmetryResult",
        "tables.trend": "TrendResult",
    }.items()
    for name in names.split()
}
"""The module of each class that is stored."""

_GONE = {
    "exactstats._common.axes",
    "exactstats.loglinear.tables",
    "exactstats.multinomial.problem",
    "exactstats.multinomial.statistics",
}


def stored(cls: Class) -> Class:
    """Let a class, and those of its subclasses that are in `HOMES`, pickle as plain fields."""
    cls.__reduce_ex__ = _reduce  # type: ignore[assignment, method-assign]
    return cls


def restore(version: int, name: str, fields: dict[str, Any]) -> Any:
    """Open what was stored. Pickles name this function, so it must stay where it is."""
    if version > FORMAT or name not in HOMES:
        raise ValueError(
            f"this {name} was stored, in format {version}, by a later release; upgrade exactstats"
        )
    cls = _class_named(name)
    if issubclass(cls, tuple):
        return cls(**fields)
    thing = object.__new__(cls)
    for field, value in fields.items():
        object.__setattr__(thing, field, value)
    return thing


def _reduce(thing: Any, protocol: int) -> Any:
    cls = type(thing)
    if HOMES.get(cls.__name__) != cls.__module__:  # a user's subclass
        return object.__reduce_ex__(thing, protocol)
    names = vars(thing) if hasattr(thing, "__dict__") else cls.__match_args__
    return restore, (FORMAT, cls.__name__, {name: getattr(thing, name) for name in names})


def _class_named(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(name)
    return getattr(import_module(HOMES[name]), name)


class OldModules:
    """An importer of the modules that pickles of format 1 name, and that are gone."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _GONE else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _class_named


sys.meta_path.append(OldModules())

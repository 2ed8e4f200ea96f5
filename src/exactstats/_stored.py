"""Pickles that outlive a release.

Format 2 stores an object as its class's name and its fields, so a class is free to move: only
`HOMES` must follow it. A release that changes what a field means raises `FORMAT`, and translates
the older fields in `restore`. Format 1 named the modules of its time, and `OldModules` stands in
for those that are gone.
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
        "_common.statistics": "Statistic",
        "_engines.problem": "Problem",
        "_input.axes": "Layout",
        "_input.tables": "Table",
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
    thing.__dict__.update(fields)
    return thing


def _reduce(thing: Any, protocol: int) -> Any:
    cls = type(thing)
    if HOMES.get(cls.__name__) != cls.__module__:  # a user's subclass
        return object.__reduce_ex__(thing, protocol)
    fields = vars(thing) if hasattr(thing, "__dict__") else thing._asdict()
    return restore, (FORMAT, cls.__name__, dict(fields))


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

"""Lazy values that analyses share for as long as their settings agree on them."""

import copy
import threading
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Generic, Self, TypeVar

Value = TypeVar("Value")


@dataclass
class _Cell:
    lock: threading.Lock = field(default_factory=threading.Lock)
    is_known: bool = False
    value: Any = None
    warnings: list[str] = field(default_factory=list)


_computing: ContextVar[tuple[_Cell, ...]] = ContextVar("computing", default=())


def keep_warning(message: str) -> None:
    """With each stage that this thread is computing, for whoever uses that stage later."""
    for cell in _computing.get():
        cell.warnings.append(message)


class Stage(Generic[Value]):
    """A property that is computed once, by whichever thread asks first. A failure is not kept."""

    def __init__(self, compute: Callable[[Any], Value], settings: Iterable[str]) -> None:
        self.compute = compute
        self.settings = frozenset(settings)
        self.__doc__ = compute.__doc__

    def __get__(self, owner: "Staged", _: type | None = None) -> Value:
        cell = owner._cells[self.compute.__name__]
        with cell.lock:
            if not cell.is_known:
                outer = _computing.set((*_computing.get(), cell))
                try:
                    cell.value, cell.is_known = owner._compute(self), True
                finally:
                    _computing.reset(outer)
        value: Value = cell.value
        return value


def stage(*settings: str) -> Callable[[Callable[[Any], Value]], Stage[Value]]:
    """Declare a stage, with every setting that it depends on, directly or through others."""
    return lambda compute: Stage(compute, settings)


class Staged:
    def __init__(self, **known: Any) -> None:
        self._cells = {
            name: _Cell(is_known=name in known, value=known.get(name)) for name in self._stages()
        }

    @classmethod
    def _stages(cls) -> dict[str, Stage[Any]]:
        own = (item for kind in reversed(cls.__mro__) for item in vars(kind).items())
        return {name: value for name, value in own if isinstance(value, Stage)}

    @property
    def warnings(self) -> list[str]:
        known = (cell for cell in self._cells.values() if cell.is_known)
        return list(dict.fromkeys(message for cell in known for message in cell.warnings))

    def _compute(self, declared: Stage[Value]) -> Value:
        return declared.compute(self)

    def _is_known(self, name: str) -> bool:
        return self._cells[name].is_known

    def _with_known(self, name: str, value: Any) -> Self:
        """A copy in which a stage has this value, and those that declare its name start again."""
        other = self._forgetting([name])
        other._cells[name] = _Cell(is_known=True, value=value)
        return other

    def _forgetting(self, changed: Iterable[str]) -> Self:
        """A copy that shares every stage, computed or not, which these settings leave alone."""
        other = copy.copy(self)
        other._cells = {
            name: self._cells[name] if declared.settings.isdisjoint(changed) else _Cell()
            for name, declared in self._stages().items()
        }
        return other

"""What is wrong with a detector's description, and where."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A stretch of a file. Lines count from 1."""

    file: str
    line: int
    last_line: int


@dataclass(frozen=True)
class Problem:
    """One fault or doubt. The message names the cause and the remedy."""

    message: str
    file: str | None = None
    line: int | None = None
    key: str | None = None

    @classmethod
    def at(cls, source: Source | None, message: str, key: str | None = None) -> "Problem":
        return cls(message, source.file, source.line, key) if source else cls(message, key=key)

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"line {self.line}" if self.line else None) if part)
        return ": ".join(part for part in (place, self.key, self.message) if part)


class ConfigError(ValueError):
    """A detector that cannot be used. `problems` lists every fault found."""

    def __init__(self, problems: str | Problem | Iterable[Problem]) -> None:
        if isinstance(problems, str):
            problems = Problem(problems)
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ConfigWarning(UserWarning):
    """A doubt about a detector that does not stop the work."""

    def __init__(self, problem: str | Problem) -> None:
        self.problem = Problem(problem) if isinstance(problem, str) else problem
        super().__init__(str(self.problem))

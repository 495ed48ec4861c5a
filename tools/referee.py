"""Runs inside a notebook's kernel, around each exercise, while the tests execute the notebook."""

from typing import Any

from pmmlib.course import verdicts


class Referee:
    """Watches one exercise. Make it just after the starter cell has run."""

    def __init__(self, label: str, names: dict[str, Any]) -> None:
        self.label = label
        self.names = names
        self.after_starter = {name: names[name] for name in self._public()}
        verdicts.clear()

    def expect_wrong(self) -> None:
        """The check has run on the starter."""
        given = list(verdicts)
        verdicts.clear()
        assert given, f"{self.label}: the check cell never called check() on the starter"
        assert not any(given), f"{self.label}: a check passes on the starter"

    def expect_right(self) -> None:
        """The check has run on the solution. Forget the solution, so that later cells run as a student's would."""
        for name in self._public():
            del self.names[name]
        self.names.update(self.after_starter)
        assert verdicts, f"{self.label}: the check cell never called check() on the solution"
        assert all(verdicts), f"{self.label}: a check fails on the solution"

    def _public(self) -> list[str]:
        return [name for name in self.names if not name.startswith("_")]

"""What became of a feed's reports."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

_EXAMPLES = 20
_KINDS_OF_REASON = 100


@dataclass
class Tally:
    applied: int = 0
    rejected: int = 0
    skipped: int = 0  # records with no bearing on speeds now
    cleared: int = 0
    examples: list[str] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, None] = field(default_factory=dict)  # in order, without repeats

    def reject(self, where: str, reason: str) -> None:
        self.rejected += 1
        if len(self.examples) < _EXAMPLES:
            self.examples.append(f"{where}: {reason}.")
        kind = re.sub(r"'[^']*'|-?\b\d[\d.]*", "…", reason)
        self.reasons[kind if kind in self.reasons or len(self.reasons) < _KINDS_OF_REASON else "other reasons"] += 1

    def add(self, other: "Tally") -> None:
        self.applied += other.applied
        self.rejected += other.rejected
        self.skipped += other.skipped
        self.cleared += other.cleared
        self.warnings = other.warnings
        self.examples = other.examples or self.examples
        self.reasons = Counter(dict((self.reasons + other.reasons).most_common(_KINDS_OF_REASON)))

    def totals(self) -> str:
        read = self.applied + self.rejected + self.skipped
        text = f"{read:,} read, {self.applied:,} applied, {self.rejected:,} rejected"
        if self.skipped:
            text += f", {self.skipped:,} skipped (not in force, or with no effect on speed)"
        return f"{text}; {self.cleared:,} cleared that had left the feed." if self.cleared else f"{text}."

    def details(self) -> Iterator[str]:
        yield from self.warnings
        yield from self.examples
        if self.rejected > len(self.examples):
            yield f"... and {self.rejected - len(self.examples):,} more. In all:"
            yield from (f"{count:>8,}  {reason}" for reason, count in self.reasons.most_common(10))

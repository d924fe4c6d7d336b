"""The count of what became of a feed's reports."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

_MAX_EXAMPLES = 20
_MAX_REASONS = 100


@dataclass
class Tally:
    """How many of a feed's records were applied, rejected, skipped and cleared, and why some were rejected."""

    applied: int = 0
    rejected: int = 0
    skipped: int = 0  # records with no bearing on the present speeds
    cleared: int = 0  # reports that had left a snapshot feed
    examples: list[str] = field(default_factory=list)  # the first rejections, in full
    reasons: Counter[str] = field(default_factory=Counter)  # with their numbers and quoted text left out
    warnings: dict[str, None] = field(default_factory=dict)  # in order, without repeats

    def reject(self, where: str, reason: str) -> None:
        self.rejected += 1
        if len(self.examples) < _MAX_EXAMPLES:
            self.examples.append(f"{where}: {reason}.")
        general_reason = re.sub(r"'[^']*'|-?\b\d[\d.]*", "…", reason)
        if general_reason not in self.reasons and len(self.reasons) >= _MAX_REASONS:
            general_reason = "other reasons"
        self.reasons[general_reason] += 1

    def add(self, other: "Tally") -> None:
        """Add a later poll's counts. Its warnings replace the earlier ones, and so do its examples if it has any."""
        self.applied += other.applied
        self.rejected += other.rejected
        self.skipped += other.skipped
        self.cleared += other.cleared
        self.warnings = other.warnings
        self.examples = other.examples or self.examples
        commonest = (self.reasons + other.reasons).most_common(_MAX_REASONS)
        self.reasons = Counter(dict(commonest))

    def totals(self) -> str:
        """Return the counts as one sentence."""
        read = self.applied + self.rejected + self.skipped
        text = f"{read:,} read, {self.applied:,} applied, {self.rejected:,} rejected"
        if self.skipped:
            text += f", {self.skipped:,} skipped (not in force, or with no effect on speed)"
        if self.cleared:
            text += f"; {self.cleared:,} cleared that had left the feed"
        return f"{text}."

    def details(self) -> Iterator[str]:
        """Yield the warnings, the first rejections, and if there were more, their commonest reasons."""
        yield from self.warnings
        yield from self.examples
        if self.rejected > len(self.examples):
            yield f"... and {self.rejected - len(self.examples):,} more. In all:"
            for reason, count in self.reasons.most_common(10):
                yield f"{count:>8,}  {reason}"

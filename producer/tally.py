"""The count of what became of a feed's reports."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

_MAX_EXAMPLES = 20
_MAX_REASONS = 100
_PARTICULARS = re.compile(r"'[^'\0]*'|-?\b\d[\d.]*")


@dataclass
class Tally:
    """How many of a feed's records were applied, rejected, skipped and cleared, and why some were rejected."""

    applied: int = 0
    rejected: int = 0
    skipped: int = 0  # records that have no effect, are over, or cannot be placed
    cleared: int = 0  # reports that had left a snapshot feed
    examples: list[str] = field(default_factory=list)  # the first rejections, in full
    reasons: Counter[str] = field(default_factory=Counter)  # with their numbers and quoted text left out
    skipped_reasons: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, None] = field(default_factory=dict)  # in order, without repeats

    def reject(self, where: str, reason: str) -> None:
        self.reject_all([reason], lambda _: where)

    def reject_all(self, reasons: Sequence[str], where_is: Callable[[int], str]) -> None:
        """Count some rejections. `where_is` says where the one with a number stands, and is asked only for a few."""
        if not reasons:
            return
        self.rejected += len(reasons)
        examples = reasons[: _MAX_EXAMPLES - len(self.examples)]
        self.examples += [f"{where_is(number)}: {reason}." for number, reason in enumerate(examples)]
        general_reasons = _PARTICULARS.sub("…", "\0".join(reasons)).split("\0")
        for reason, count in Counter(general_reasons).items():
            _count_reason(self.reasons, reason, count)

    def skip(self, reason: str) -> None:
        self.skipped += 1
        _count_reason(self.skipped_reasons, reason, 1)

    def add(self, other: "Tally") -> None:
        """Add a later poll's counts. Its warnings replace the earlier ones, and so do its examples if it has any."""
        self.applied += other.applied
        self.rejected += other.rejected
        self.skipped += other.skipped
        self.cleared += other.cleared
        self.warnings = other.warnings
        self.examples = other.examples or self.examples
        for own, others in (self.reasons, other.reasons), (self.skipped_reasons, other.skipped_reasons):
            for reason, count in others.items():
                _count_reason(own, reason, count)

    def totals(self) -> str:
        """Return the counts as one sentence."""
        read = self.applied + self.rejected + self.skipped
        text = f"{read:,} read, {self.applied:,} applied, {self.rejected:,} rejected"
        if self.skipped:
            text += f", {self.skipped:,} skipped"
        if self.cleared:
            text += f"; {self.cleared:,} cleared that had left the feed"
        return f"{text}."

    def details(self) -> Iterator[str]:
        """Yield the warnings, the first rejections, the commonest reasons of any more, and why any were skipped."""
        yield from self.warnings
        yield from self.examples
        if self.rejected > len(self.examples):
            yield f"... and {self.rejected - len(self.examples):,} more. In all:"
            for reason, count in self.reasons.most_common(10):
                yield f"{count:>8,}  {reason}"
        for reason, count in self.skipped_reasons.most_common(10):
            yield f"{count:,} skipped: {reason}."


def _count_reason(reasons: Counter[str], reason: str, count: int) -> None:
    is_one_too_many = reason not in reasons and len(reasons) >= _MAX_REASONS
    reasons["other reasons" if is_one_too_many else reason] += count

"""What happened to each record that was dropped or altered."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import TEXT, FloatArray, TextArray, concatenate, take


@dataclass(frozen=True, eq=False, repr=False)
class RecordLog:
    """A table with one row for each fault of a record.

    Attributes
    ----------
    event, record : array of str
        The event's name, and NET.STA.LOC.CHA or the name of a file.
    window_start_s : array
        The start of the window that was read, after the origin.
    action : array of str
        "dropped", or "kept" for a record that was mended or that deserves a remark.
    reason : array of str
    """

    event: TextArray
    window_start_s: FloatArray
    record: TextArray
    action: TextArray
    reason: TextArray

    def __len__(self) -> int:
        return len(self.record)

    def __repr__(self) -> str:
        causes = "".join(
            f"\n  {count} {a}: {why}" for (a, why), count in self.tally().most_common()
        )
        return f"RecordLog({len(self)} rows){causes}"

    @property
    def dropped(self) -> "RecordLog":
        """The rows of the records that were not used."""
        return take(self, self.action == "dropped")

    def tally(self) -> Counter[tuple[str, str]]:
        """Count the rows by action and by the kind of reason, which ends at its colon."""
        kinds = (reason.split(":")[0] for reason in self.reason.tolist())
        return Counter(zip(self.action.tolist(), kinds, strict=True))


def join_logs(logs: Sequence[RecordLog | None]) -> RecordLog:
    """Return several logs as one. A log that is given twice counts once."""
    text = np.empty(0, dtype=TEXT)
    distinct = {id(log): log for log in logs if log is not None}
    return concatenate([RecordLog(text, np.empty(0), text, text, text), *distinct.values()])


def dropped_remark(log: RecordLog | None) -> str:
    """Return the end of a summary of what was made from some records."""
    if not log:
        return ""
    dropped = len(log.dropped)
    return f"; {dropped:,} records dropped and {len(log) - dropped:,} remarked on: see record_log"

"""Telling the user which records were dropped or altered."""

import re
from collections import Counter, defaultdict
from pathlib import Path

from ccTomo.base.errors import InputError, first_few
from ccTomo.base.record_log import ASSUMED, RecordLog
from ccTomo.io.output import write_csv
from ccTomo.plots.report import Section
from ccTomo.workflows.run import Run


def report_tally(
    run: Run, log: RecordLog, log_file: Path, section: Section, any_usable: bool
) -> None:
    """Sum a log up in the report, or refuse to go on if it left nothing."""
    counts = log.tally()
    if not any_usable and not counts:
        raise InputError(
            f'{run.config.file}: files = "{run.config.tables.waveforms.files}" matches no file '
            "with data in the window. Check the pattern, and its letter case."
            + where_to_get_records(run)
        )
    if not any_usable:
        causes = "; ".join(f"{count} {reason}" for (_, reason), count in counts.most_common(3))
        raise InputError(
            f"{run.config.file}: no record is usable ({causes}). Check files, times, windows "
            "and stations."
        )
    if counts:
        dropped, kept = (
            sum(count for (action, _), count in counts.items() if action == wanted)
            for wanted in ("dropped", "kept")
        )
        section.headlines.append(
            f"{dropped:,} dropped and {kept:,} kept with a remark: see {log_file.name}."
        )
    if conflicts := sum(n for (_, reason), n in counts.items() if reason.startswith("conflict")):
        section.notes.append(
            f"Codes, headers and station files conflict {conflicts:,} times. {log_file.name} says "
            "which was believed: check those records."
        )
    rows = [(count, *what) for what, count in counts.most_common()]
    rows += [(count, ASSUMED, what) for what, count in log.assumed.most_common()]
    if rows:
        section.table(["Records", "Action", "Reason"], rows)


def report_bad_stations(log: RecordLog, events: int, section: Section) -> None:
    """Name the channels that were left out as reversed, mistimed or dead."""
    reasons: dict[str, list[str]] = defaultdict(list)
    for record, reason in zip(log.dropped.record, log.dropped.reason, strict=True):
        if reason.startswith(("reversed:", "mistimed:", "dead:")):
            reasons[record].append(reason)
    if not reasons:
        return
    section.notes.append(
        f"{len(reasons)} channels are reversed, mistimed or dead, and were left out: "
        f"{first_few(sorted(reasons))}. The report lists them."
    )
    rows = [
        (record, f"{len(own)} of {events}", Counter(own).most_common(1)[0][0])
        for record, own in sorted(reasons.items())
    ]
    section.table(["Channel left out", "Events", "Usual reason"], rows)


def report_log(
    run: Run, log: RecordLog, log_file: Path, section: Section, any_usable: bool
) -> None:
    """Write the log of a probe, and sum it up."""
    write_csv(log_file, {"record": log.record, "action": log.action, "reason": log.reason})
    report_tally(run, log, log_file, section, any_usable)


def where_to_get_records(run: Run) -> str:
    """Return the advice that a config gives in a comment, on a line that starts `# Records:`."""
    advice = re.search(r"^# Records:(.*)", run.config.text, re.MULTILINE)
    return advice[1].rstrip() if advice else ""

"""What a file's words say of whether its times mark starts or ends."""

import re
from typing import Literal

from mem_env.timeseries.raw_table import RawTable
from mem_env.timeseries.times.spelling import END_NAME, START_NAME, month_number

Side = Literal["start", "end"]

_SUBJECT = re.compile(r"(?i)time|stamp|zeit|horodat|heure|tijd|tid\w*\b|hora|orari|fecha|aika")
_INTERVAL = (
    r"\w*(?:interval|p[eé]r[ií]od|hour|stunde|zeitraum|heure|kwartier|uur|timme|timen|hora)\w*"
    r"|pas\b|slot|step"
)
_OF = r"(?:of|de[rsl]?|du|eine[rs]|jede[rs]|van|af|av|på|d[oai]|dell\w?)[ '’]"
_START = r"start(?:en)?|begin(?:n|ning)?|anfang|d[eé]but|in[ií][cz]io|början"
_END = r"ende?|fin|fine|final|fim|einde?|slutet|slutten|slutningen"
_STATEMENT = re.compile(
    rf"\b(?:(?P<start>{_START})|{_END}) {_OF}(?:[\w-]+[ '’]){{0,3}}?(?:{_INTERVAL})"
    r"|(?:(?P<plain>\b(?:hour|interval))|period)[ -](?:ending|(?P<begins>beginning|starting))"
    r"|(?:intervall|perioden)(?:ende|(?P<beginn>beginn|anfang))",
    re.IGNORECASE,
)
_DENIAL = re.compile(
    r"(?i)(\b(not|nicht|pas|non|niet|ikke|inte|statt|than|instead of)|n't)( \S+){0,3} ?$"
)


def side_in_heading(names: list[str]) -> Side | None:
    """From the names of the columns that give the time, the date first."""
    end = END_NAME.search(names[-1])
    start = START_NAME.search(names[-1])
    if end and not (start and start.start() < end.start()):
        return "end"
    return "start" if any(map(START_NAME.search, names)) else None


def _is_date(text: str) -> bool:
    """Whether a date begins the text, as it does after "End of period:"."""
    match = re.match(r"[\s:=,]*(?:on |am |le )?(?:\d+[-./]\d|\d{4}|(?:\d\S* )?(\w+)\.? \d)", text)
    return match is not None and (match[1] is None or month_number(match[1]) > 0)


def side_in_remarks(table: RawTable) -> Side | None:
    """From the first sentence around the table that says what its times mark."""
    for row, below in zip(table.remarks, [*table.remarks[1:], []], strict=False):
        # A cell above a date is its label.
        labels = {i for i, cell in enumerate(below) if len(row) > 1 and _is_date(cell)}
        line = " ".join(cell for i, cell in enumerate(row) if i not in labels)[:500]
        for match in _STATEMENT.finditer(line):
            before = line[: match.start()].rpartition(". ")[2]
            if (match["plain"] or _SUBJECT.search(before)) and not _is_date(line[match.end() :]):
                is_start = bool(match["start"] or match["begins"] or match["beginn"])
                return "start" if is_start != bool(_DENIAL.search(before)) else "end"
    return None

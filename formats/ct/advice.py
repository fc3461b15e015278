"""Notes on what is legal but probably not meant."""

from formats.ct import model
from formats.ct.program import Passage
from formats.ct.score import Score
from formats.diagnostics import counted, quote


def note_the_unused(score: Score) -> None:
    _note_definitions(score)
    _note_rows(score)


def _note_definitions(score: Score) -> None:
    definitions = score.definitions
    instruments = definitions.instruments
    used = {instruments[cell.instrument].name for cell in score.cells}
    waiting = [*used]
    while waiting:
        parts = model.part_names(instruments[waiting.pop()].source)
        new = {instruments[part].name for part in parts} - used
        used |= new
        waiting += new
    for name, instrument in instruments.exact.items():
        if name not in used:
            score.findings.add(
                "unused", f"the instrument {quote(name)} is never played", instrument
            )

    users: list[model.Instrument | model.Cell] = [*instruments.exact.values(), *score.cells]
    sources = (instrument.source for instrument in instruments.exact.values())
    params = {source.params for source in sources if isinstance(source, model.Oscillator)}
    for keyword, defined, named in (
        ("adsr", definitions.adsrs, {user.adsr for user in users}),
        ("filter", definitions.filters, {user.flt for user in users}),
        ("params", definitions.params, params),
    ):
        for number, definition in defined.items():
            if number not in named:
                score.findings.add("unused", f"{keyword} {number} is never used", definition)


def _note_rows(score: Score) -> None:
    played = {passage.first_row for passage in score.flow.passages}
    silent: list[range] = []
    # What follows a label that the tune never reaches is a section, for a game to go to.
    section_starts = set(score.program.labels.exact.values()).difference(score.flow.visited)
    is_section = False
    for index, step in enumerate(score.program.steps):
        is_section = (is_section or index in section_starts) and not isinstance(step, model.Goto)
        if isinstance(step, Passage) and step.first_row not in played and not is_section:
            adjoins = silent and silent[-1].stop == step.first_row
            first = silent.pop().start if adjoins else step.first_row
            silent.append(range(first, step.first_row + step.rows))
    for rows in silent:
        message = f"the score never reaches {counted(len(rows), 'row')} from here"
        score.findings.add("never-played", message, score.rows[rows.start])

    after_end = []
    for statement in reversed(score.document.statements):
        if isinstance(statement, model.End):
            break
        if not isinstance(statement, model.Prose):
            return
        if statement.text.lstrip().upper().startswith(("TAB ", "TAB|")):
            after_end.append(statement)
    if after_end:
        message = f"END comes before {counted(len(after_end), 'row')} from here"
        score.findings.add("never-played", message, after_end[-1])

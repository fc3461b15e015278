import chiptune


def test_a_note_knows_the_columns_of_its_cell():
    rows = ["TAB | C4 100 S  |  C4 100 S gain:0.5 | ; 🎵 | x", "  tab -|\tE♭4 100 S", "TAB D4 50 S"]
    lines = ["instrument S SINE", *rows]
    notes = chiptune.loads("\r\n".join(lines)).notes()
    cells = [lines[note.line - 1][note.column - 1 : note.end_column - 1] for note in notes]
    assert cells == ["C4 100 S", "C4 100 S gain:0.5", "E♭4 100 S", "D4 50 S"]
    assert [note.column for note in notes] == [7, 20, 10, 5]

// Where things lie in the piano roll, in CSS pixels.

const RULER_HEIGHT = 24;
const OVERVIEW_HEIGHT = 44;
const FEWEST_KEYS = 18;
const TALLEST_LANE_ROW = 34;
// How far across the roll the playhead stays while the notes pass it.
const PLAYHEAD_SHARE = 0.3;

export function clamped(value, lowest, highest) {
  return Math.max(lowest, Math.min(highest, value));
}

/** The ruler is above `top`; then come the keys, from `lanesTop` the lanes, and the overview. */
export class Layout {
  constructor(facts, { width, height, time, zoom }) {
    Object.assign(this, { facts, width, height, time });
    this.left = facts.hasPitches ? 38 : 0;
    this.top = RULER_HEIGHT;
    this.bottom = height - OVERVIEW_HEIGHT;
    this.length = Math.max(facts.end - facts.start, 1e-3);
    this.#placeTimes(zoom);
    this.#placeRows();
  }

  #placeTimes(zoom) {
    const { facts, length } = this;
    const room = Math.max(1, this.width - this.left);
    const barLength = clamped(length / Math.max(1, facts.bars.length), 1, 4);
    const shown = Math.min(length, (clamped(room / 190, 2.5, 8) * barLength) / zoom);
    this.start = clamped(this.time - shown * PLAYHEAD_SHARE, facts.start, facts.end - shown);
    this.end = this.start + shown;
    this.pixelsPerSecond = room / shown;
  }

  #placeRows() {
    const { lanes, lowest, highest, hasPitches } = this.facts;
    const spare = Math.max(2, Math.ceil((FEWEST_KEYS - (highest - lowest)) / 2));
    this.lowest = lowest - spare;
    this.highest = highest + spare;
    const room = this.bottom - this.top;
    const rows = lanes.reduce((sum, lane) => sum + lane.rows + 1, 0);
    const laneRow = hasPitches ? Math.min(13, (room * 0.3) / rows) : room / Math.max(1, rows);
    this.laneRow = laneRow;
    this.lanesTop = this.bottom - rows * laneRow;
    this.keyHeight = (this.lanesTop - this.top) / (this.highest - this.lowest + 1);
    this.lanes = new Map();
    let top = this.lanesTop;
    for (const { voice, rows } of lanes) {
      // The first row holds the voice's name.
      this.lanes.set(voice, { top, height: (rows + 1) * laneRow });
      top += (rows + 1) * laneRow;
    }
  }

  x(time) {
    return this.left + (time - this.start) * this.pixelsPerSecond;
  }

  timeAt(x) {
    return this.start + Math.max(0, x - this.left) / this.pixelsPerSecond;
  }

  overviewX(time) {
    return ((time - this.facts.start) / this.length) * this.width;
  }

  overviewTimeAt(x) {
    return this.facts.start + (x / this.width) * this.length;
  }

  /** The top of a key's row. */
  y(key) {
    return this.top + (this.highest - key) * this.keyHeight;
  }

  box(note) {
    const x = this.x(note.start);
    const width = Math.max(2, note.duration * this.pixelsPerSecond - 1);
    if (note.key !== null) {
      const height = Math.max(5, this.keyHeight - 1);
      return { x, y: this.y(note.key) + (this.keyHeight - height) / 2, width, height };
    }
    const top = this.lanes.get(note.voice)?.top ?? this.bottom;
    const height = clamped(this.laneRow - 3, 2, TALLEST_LANE_ROW);
    return { x, y: top + ((note.row ?? 0) + 1) * this.laneRow, width, height };
  }

  /** The nearest note within `reach` of a point, or null. Of several, the one drawn on top. */
  noteAt(notes, x, y, reach) {
    let nearest = null;
    for (const note of notes) {
      const box = this.box(note);
      const distance = Math.hypot(
        x - clamped(x, box.x, box.x + box.width),
        y - clamped(y, box.y, box.y + box.height),
      );
      if (distance <= reach) [nearest, reach] = [note, distance];
    }
    return nearest;
  }
}

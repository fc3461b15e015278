// Where a time lies in a tune. Times are in seconds, and `facts` and notes are those of sight.py.

// Times are rounded on their way here, so a seek to a note's start may land just before it.
const SAME_S = 1e-4;

/** The notes that are heard at `time`. */
export function sounding(notes, time) {
  const at = time + SAME_S;
  return notes.filter((note) => note.start <= at && at < note.start + note.duration);
}

/** The time in an endless tune's first pass at which the same music is heard. */
export function folded({ loop, duration }, time) {
  if (!loop || duration !== null || time < loop.end) return time;
  return loop.start + ((time - loop.start) % (loop.end - loop.start));
}

/** As in 1:05. */
export function clockText(time) {
  const seconds = Math.floor(Math.max(0, time) + SAME_S);
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

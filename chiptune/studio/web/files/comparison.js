// Shows the two sides of a conflict by the lines that only one of them has.

import { element } from "../page.js";

const MOST_LINES = 6;

export function comparison(mine, theirs) {
  const sides = [side("Only here", mine, theirs), side("Only on the disk", theirs, mine)];
  return element("div", "comparison", ...sides);
}

function side(title, text, otherText) {
  const [lines, others] = [text.split("\n"), otherText.split("\n")];
  // Rows repeat, so the ends that agree are matched first, in place.
  let [start, end] = [0, lines.length];
  while (start < end && lines[start] === others[start]) start++;
  while (end > start && others.length > start && lines[end - 1] === others.at(-1)) {
    end--;
    others.pop();
  }
  const unmatched = new Map();
  for (const line of others.slice(start)) unmatched.set(line, (unmatched.get(line) ?? 0) + 1);
  const own = [];
  for (let index = start; index < end; index++) {
    const left = unmatched.get(lines[index]);
    if (left) unmatched.set(lines[index], left - 1);
    else own.push(`${`${index + 1}`.padStart(3)}  ${lines[index]}`);
  }
  const more = own.length > MOST_LINES ? [`and ${own.length - MOST_LINES} more`] : [];
  const shown = [...own.slice(0, MOST_LINES), ...more].join("\n") || "No line";
  return element("div", "", element("b", "", title), element("pre", "", shown));
}

// Which state the operator had before them at the last press.
// A page that was busy may read newer states before it gets to the click, and those do not count.

const MOST_KEPT = 100; // far more than a command may be old
const shown = [];
let pressed = 0;

for (const kind of ["click", "pointerdown", "keydown"]) addEventListener(kind, ({ timeStamp }) => (pressed = timeStamp), true);

export function noteShown({ as_of: asOf }) {
  shown.push({ at: performance.now(), asOf });
  if (shown.length > MOST_KEPT) shown.shift();
}

/** Empty, which the bench refuses, if that state is long gone. */
export const seenAtPress = () => shown.findLast(({ at }) => at <= pressed)?.asOf ?? "";

// node fe.js --replies examples/watchdog-replies.js
// For a firmware that answers {"result":0}, and lists trips as {"trips":[[3,12,1000,2000]]}.
/** @param {string | undefined} command @param {string[]} lines */
export function translate(command, lines) {
  return lines.flatMap((line) => {
    if (!line.startsWith('{')) return line;
    /** @type {{ result?: number, trips?: number[][] }} */
    const { result, trips } = JSON.parse(line);
    if (!trips) return result === 0 ? 'OK' : `ERR ${line}`;
    return trips.map(([ch, pin, first, last]) => `CH${ch} PIN${pin} FIRST=${first} LAST=${last}`);
  });
}

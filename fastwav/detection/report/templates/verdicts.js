// Verdicts: kept by the browser for each recording, and saved as a table for --label-from.

// The browser's storage, and a stand-in that lasts until a reload if it refuses.
const memory = {
  unsaved: new Map(),
  get(key) {
    try {
      return this.unsaved.get(key) ?? JSON.parse(localStorage.getItem(`fastwav:${key}`)) ?? {};
    } catch {
      return {};
    }
  },
  set(key, value) {
    try {
      localStorage.setItem(`fastwav:${key}`, JSON.stringify(value));
      this.unsaved.delete(key);
    } catch {
      this.unsaved.set(key, value);
    }
  },
};

// A verdict is on a stretch of time, so an event that another rule has moved is judged anew.
const stretchOf = event => `${event.start}-${event.stop}`;

function recallVerdicts(recording) {
  if (recording.failure) return;
  const kept = memory.get(recording.key);
  for (const event of recording.events) event.verdict = kept[stretchOf(event)];
  recording.judged = recording.events.filter(event => event.verdict).length;
  recording.outdated = Object.keys(kept).length - recording.judged;
}

function setVerdict(recording, event, verdict) {
  memory.set(recording.key, { ...memory.get(recording.key), [stretchOf(event)]: verdict });
  recallVerdicts(recording);
}

// The table takes the place of a recording's own labels, so it carries those over. What is in
// doubt gets a label in BAD_, which training leaves out.
function labelRows({ events, reference, bad, unscored }) {
  const rows = [];
  for (const { start, stop, score, overlaps, verdict } of events) {
    if (verdict === "accepted") rows.push([start, stop, "seizure", verdict]);
    else if (score === null) continue;
    else if (verdict) rows.push([start, stop, "false_alarm", verdict]);
    else if (!overlaps) rows.push([start, stop, "BAD_unreviewed", ""]);
  }
  for (const [start, stop] of reference ?? []) {
    const there = events.filter(event => event.start < stop && start < event.stop);
    const disputed = there.length && there.every(event => event.verdict === "rejected");
    rows.push([start, stop, disputed ? "BAD_disputed" : "seizure", "reference"]);
  }
  rows.push(...bad.map(row => [...row, "reference"]));
  rows.push(...unscored.map(span => [...span, "BAD_unscored", ""]));
  return rows.sort((a, b) => a[0] - b[0]);
}

const quoted = text => `"${text.replaceAll('"', '""')}"`;

// Only recordings with a verdict are listed, since the rest of each is taken for background.
function verdictTable(recordings) {
  const lines = ["recording,label,onset,duration,verdict,clock"];
  for (const recording of recordings.filter(recording => recording.judged)) {
    // As a path, a name such as "=1" or "nan" is neither a formula nor a missing value.
    const name = quoted(/^(?!nan$|n\/a$)[\p{L}\p{N}]/iu.test(recording.id) ? recording.id : `./${recording.id}`);
    for (const [start, stop, label, verdict] of labelRows(recording)) {
      const clock = recording.date ? `${dateAt(recording, start)} ${clockAt(recording, start)}` : "";
      const cell = /^\w+$/.test(label) ? label : quoted(label);
      lines.push([name, cell, start.toFixed(2), (stop - start).toFixed(2), verdict, clock].join());
    }
  }
  return `${lines.join("\n")}\n`;
}

function download(name, text) {
  const link = document.createElement("a");
  // With the byte order mark, a spreadsheet reads the names as UTF-8.
  const file = new Blob(["\ufeff", text], { type: "text/csv" });
  Object.assign(link, { href: URL.createObjectURL(file), download: name }).click();
}

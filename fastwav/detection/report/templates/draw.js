// Drawing the timeline and the EEG. Each canvas fills the room that the layout gives it.

const LEFT = 76, RIGHT = 62, AXIS = 20, BARS = 18;  // margins, in pixels
const LEAST_ROW = 15, MOST_ROW = 90;  // pixels
const NO_SCORE = 0;

const colour = name => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const spanOf = event => [event.start, event.stop];

// A cleared canvas for a stretch of a recording, with its time axis and its events.
function chart(canvas, recording, start, stop) {
  const width = canvas.clientWidth, height = canvas.clientHeight, bottom = height - AXIS;
  const pen = canvas.getContext("2d"), scale = (width - LEFT - RIGHT) / (stop - start);
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const x = time => LEFT + (Math.min(Math.max(time, start), stop) - start) * scale;
  const box = (name, left, top, wide, high, alpha = 1) => {
    Object.assign(pen, { fillStyle: colour(name), globalAlpha: alpha });
    pen.fillRect(left, top, wide, high);
    pen.globalAlpha = 1;
  };
  const label = (text, y, { at = LEFT - 6, align = "right", name = "quiet", weight = "" } = {}) => {
    Object.assign(pen, { fillStyle: colour(name), textAlign: align, font: `${weight} 11px system-ui, sans-serif` });
    pen.fillText(text, at, y, LEFT - 8);
  };
  const shade = (name, spans, top, high, alpha) => {
    for (const [from, to] of spans) {
      if (to > start && from < stop) box(name, x(from), top, Math.max(x(to) - x(from), 3), high, alpha);
    }
  };
  for (const time of roundTimes(recording, start, stop, 64 / scale)) {
    const clock = clockAt(recording, time);
    box("rule", x(time), BARS, 1, bottom - BARS);
    label(clock === "00:00:00" ? dateAt(recording, time) : clock, bottom + 11, { at: x(time), align: "center" });
  }
  const detected = recording.events.filter(event => event.score !== null);
  shade("unscored", recording.unscored, BARS, bottom - BARS, 0.6);
  shade("reference", recording.reference ?? [], 1, 6);
  for (const event of detected) shade(event.verdict ?? "detected", [spanOf(event)], 9, 7);
  return { pen, width, bottom, scale, x, box, label, shade };
}

function drawTimeline(canvas, recording, levels, [start, stop], threshold, event, page) {
  const { pen, width, bottom, scale, x, box, label, shade } = chart(canvas, recording, start, stop);
  const y = score => bottom - score * (bottom - BARS - 9), bins = levels.length / recording.duration;
  if (event) shade("detected", [spanOf(event)], BARS, bottom - BARS, 0.2);
  pen.fillStyle = colour("score");
  for (let left = LEFT; left < width - RIGHT; left++) {  // the highest score under each pixel
    const first = (start + (left - LEFT) / scale) * bins;
    const level = levels.subarray(first, Math.ceil(first + bins / scale)).reduce((a, b) => Math.max(a, b), NO_SCORE);
    const top = y((level - 1) / 254);
    if (level !== NO_SCORE) pen.fillRect(left, top, 1, bottom - top + 1);
  }
  box("ink", LEFT, y(threshold), width - LEFT - RIGHT, 1, 0.5);
  label(+threshold.toFixed(2), y(threshold), { at: width - RIGHT + 6, align: "left" });
  for (const score of [0, 1]) label(score, y(score) - 3);
  label("score", y(0.5) - 3);
  if (!event || page[1] < start || page[0] > stop) return;
  shade("ink", [page], BARS, bottom - BARS, 0.25);
  label("▼", BARS + 4, { at: (x(page[0]) + x(page[1])) / 2, align: "center", name: "ink" });
}

// The height that the traces need. With many channels it is more than the canvas has.
const tracesHeight = eeg => BARS + LEAST_ROW * (eeg.rows.at(-1) + 2) + AXIS;

// `gain` is the amplitude from one row to the next, and `scroll` the pixels above the canvas.
function drawEeg(canvas, recording, event, [start, stop], signal, gain, scroll) {
  const { eeg } = recording;
  const { pen, width, bottom, x, box, label, shade } = chart(canvas, recording, start, stop);
  const row = Math.min(Math.max((bottom - BARS) / (eeg.rows.at(-1) + 2), LEAST_ROW), MOST_ROW);
  const beside = { at: width - RIGHT + 11, align: "left", name: "ink" };
  shade("detected", [spanOf(event)], BARS, bottom - BARS, 0.06);
  box("ink", width - RIGHT + 5, bottom - row - 4, 2, row);
  label(`${gain} ${eeg.unit === "uV" ? "µV" : eeg.unit}`, bottom - row / 2 - 4, beside);
  pen.beginPath();
  pen.rect(0, BARS, width, bottom - BARS);
  pen.clip();
  Object.assign(pen, { lineWidth: 0.8, lineJoin: "round", strokeStyle: colour("ink") });
  signal.channels.forEach((values, index) => {
    const name = eeg.channels[index], middle = BARS + row * (eeg.rows[index] + 1) - scroll;
    const known = values.filter(Number.isFinite), mean = known.reduce((a, b) => a + b, 0) / known.length;
    label(name, middle, event.channels.includes(name) ? { name: "detected", weight: "bold" } : {});
    pen.beginPath();
    values.forEach((value, i) => {  // Negative is up. The pen ignores NaN, so the line breaks there.
      pen[Number.isFinite(values[i - 1]) ? "lineTo" : "moveTo"](x(signal.times[i]), middle + (value - mean) / gain * row);
    });
    pen.stroke();
  });
}

// Drawing on the two canvases. Times are seconds from the start of the recording.

const LEFT = 76, RIGHT = 14, AXIS = 20, BARS = 20;  // margins, in pixels
const NO_SCORE = 255, NO_SIGNAL = -128;

const colour = name => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const decode = (Type, text) => Type.from(atob(text), character => character.charCodeAt(0));

function clock(time) {
  const seconds = Math.round(time), two = n => String(Math.floor(n) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

// A cleared canvas with a time axis, sharp at any zoom.
function chart(canvas, height, start, stop) {
  canvas.style.height = `${height}px`;
  const width = canvas.clientWidth, pen = canvas.getContext("2d"), bottom = height - AXIS;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const scale = (width - LEFT - RIGHT) / (stop - start);
  const x = time => LEFT + (Math.min(Math.max(time, start), stop) - start) * scale;
  const box = (name, left, top, wide, high, alpha = 1) => {
    pen.fillStyle = colour(name);
    pen.globalAlpha = alpha;
    pen.fillRect(left, top, wide, high);
    pen.globalAlpha = 1;
  };
  const label = (text, y, at = LEFT - 6, align = "right") => {
    pen.fillStyle = colour("quiet");
    pen.textAlign = align;
    pen.fillText(text, at, y, LEFT - 8);
  };
  const shade = (name, spans, top, high, alpha) => {
    for (const [from, to] of spans) {
      if (to >= start && from <= stop) box(name, x(from), top, Math.max(x(to) - x(from), 2), high, alpha);
    }
  };
  const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
  const step = steps.find(step => step * scale > 70) ?? 86400 * Math.ceil(70 / scale / 86400);
  for (let time = Math.ceil(start / step) * step; time <= stop; time += step) {
    box("rule", x(time), BARS, 1, bottom - BARS);
    label(clock(time), bottom + 11, Math.min(x(time), width - 24), "center");
  }
  return { pen, width, bottom, x, box, label, shade };
}

function markEvents({ bottom, shade }, recording) {
  const detected = recording.events.filter(event => event[2] !== null);
  shade("unscored", recording.unscored, BARS, bottom - BARS, 0.6);
  shade("detected", detected, BARS, bottom - BARS, 0.08);
  shade("detected", detected, 10, 7);
  shade("reference", recording.reference ?? [], 1, 7);
}

function drawTimeline(canvas, recording, chosen, threshold) {
  const view = chart(canvas, 130, 0, recording.duration), { pen, bottom } = view;
  const levels = decode(Uint8Array, recording.timeline), inner = view.width - LEFT - RIGHT;
  const y = score => bottom - score * (bottom - BARS - 4);
  markEvents(view, recording);
  if (chosen) view.shade("detected", [chosen], BARS, bottom - BARS, 0.18);
  for (const score of [0, 1]) view.label(score, y(score));
  if (Math.abs(threshold - 0.5) < 0.4) view.label(threshold, y(threshold));
  view.box("quiet", LEFT, y(threshold), inner, 1, 0.6);
  view.box("rule", LEFT, bottom, inner, 1);
  pen.lineWidth = 1.5;
  trace(pen, "score", levels, NO_SCORE, inner, level => y(level / (NO_SCORE - 1)));
}

function drawEeg(canvas, recording, excerpt, names, unit, gain) {
  const levels = decode(Int8Array, excerpt.levels), length = levels.length / excerpt.channels;
  const lane = Math.min(Math.max((innerHeight - 410) / (excerpt.channels + 1), 20), 160);
  const stop = excerpt.start + length / excerpt.rate;
  const view = chart(canvas, BARS + lane * (excerpt.channels + 1) + AXIS, excerpt.start, stop);
  const pixels = gain * lane / 127 * (excerpt.channels > 8 ? 0.9 : 0.5);  // for each level
  markEvents(view, recording);
  view.pen.lineWidth = 0.7;
  for (let row = 0; row < excerpt.channels; row++) {
    const middle = BARS + lane * (row + 1), values = levels.subarray(row * length, (row + 1) * length);
    view.label(names[row], middle);
    trace(view.pen, "ink", values, NO_SIGNAL, view.width - LEFT - RIGHT, level => middle - level * pixels);
  }
  const full = Math.min(lane, 24) / pixels * excerpt.step, power = 10 ** Math.floor(Math.log10(full));
  const size = power * ([5, 2].find(digit => digit * power <= full) ?? 1);
  const high = size / excerpt.step * pixels;
  view.box("ink", LEFT - 4, view.bottom - high, 2, high);
  view.label(`${+size.toPrecision(1)} ${unit === "uV" ? "µV" : unit}`, view.bottom - 4, LEFT - 8);
}

// Values spread evenly over a width. The line breaks where one is missing.
function trace(pen, name, values, missing, width, y) {
  pen.strokeStyle = colour(name);
  pen.lineJoin = "round";
  pen.beginPath();
  values.forEach((value, i) => {
    const move = i === 0 || values[i - 1] === missing ? "moveTo" : "lineTo";
    if (value !== missing) pen[move](LEFT + (i + 0.5) / values.length * width, y(value));
  });
  pen.stroke();
}

// Choosing a recording and an event. Names come from files, so they are only ever set as text.

const $ = id => document.getElementById(id);
const data = JSON.parse($("data").textContent), rows = [...$("recordings").tBodies[0].rows];
const chosen = { recording: 0, event: 0, excerpt: null, gain: 1 };
const current = () => data.recordings[chosen.recording];
const isMissed = event => event[2] === null;
const FILTERS = {
  all: () => true,
  detected: recording => recording.detections,
  missed: recording => recording.events?.some(isMissed),
  trouble: recording => recording.failure || recording.warnings.length,
};

function element(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

function highlight(elements, index) {
  for (const other of elements) other.removeAttribute("aria-current");
  elements[index]?.setAttribute("aria-current", "true");
  elements[index]?.scrollIntoView({ block: "nearest" });
}

function chooseRecording(index, event = 0) {
  chosen.recording = index;
  const recording = current();
  highlight(rows, index);
  $("name").textContent = recording.id;
  $("notes").replaceChildren(...(recording.failure
    ? [element("p", `Failed, so nothing is known of its seizures: ${recording.failure}`, "failed")]
    : recording.warnings.map(warning => element("p", warning, "warning"))));
  if (recording.began) $("notes").prepend(element("p", `Began ${recording.began}`, "quiet"));
  $("review").hidden = Boolean(recording.failure);
  if (recording.failure) return;
  $("events").replaceChildren(...recording.events.map((event, i) => {
    const text = `${clock(event[0])}, ${Math.round(event[1] - event[0])} s`;
    const button = isMissed(event) ? element("button", `${text}, missed`, "missed") : element("button", text);
    button.onclick = () => chooseEvent(i);
    return button;
  }));
  chooseEvent(event);
}

function chooseEvent(index) {
  const recording = current(), event = recording.events[index], name = recording.eeg[index];
  Object.assign(chosen, { event: index, excerpt: null });
  highlight($("events").children, index);
  $("caption").textContent = event ? describe(event) : "No seizure was detected in what was scored.";
  if (event && !name) $("caption").append(" A feature store holds no EEG: run detect on the recordings to see it.");
  draw();
  if (name) fetchExcerpt(name);
}

function describe([start, stop, confidence, overlaps, channels]) {
  const when = `${clock(start)} to ${clock(stop)}`;
  if (confidence === null) return `Reference seizure, ${when}. No detection overlaps it.`;
  const verdict = overlaps === null ? "" : ` It overlaps ${overlaps ? "a" : "no"} reference seizure.`;
  const where = channels.length ? `, mostly in ${channels.join(", ")}` : "";
  return `Detected, ${when}, mean score ${confidence.toFixed(2)}${where}.${verdict}`;
}

// The page holds the first excerpts. Each of the others is a script that calls `receive`.
function fetchExcerpt(name) {
  if ($(`eeg-${name}`)) return receive(JSON.parse($(`eeg-${name}`).textContent));
  const script = Object.assign(element("script", ""), { src: `${data.folder}/${name}.js` });
  script.onload = () => script.remove();
  script.onerror = () => {
    script.remove();
    if (current().eeg?.[chosen.event] !== name) return;
    $("caption").append(` Its EEG is not in the folder ${data.folder} beside this page.`);
  };
  document.head.append(script);
}

function receive(excerpt) {
  if (current().eeg?.[chosen.event] !== excerpt.name) return;
  chosen.excerpt = excerpt;
  draw();
}

function draw() {
  const recording = current();
  if (recording.failure) return;
  $("eeg").hidden = $("gain").hidden = !chosen.excerpt;
  if (chosen.excerpt) drawEeg($("eeg"), recording, chosen.excerpt, recording.channels ?? data.channels, data.unit, chosen.gain);
  drawTimeline($("timeline"), recording, recording.events[chosen.event], data.threshold);
}

function amplify(factor) {
  chosen.gain = Math.min(Math.max(chosen.gain * factor, 1 / 16), 16);
  draw();
}

// The nearest recording in that direction that is listed and passes the test, or -1.
function neighbour(direction, test = () => true) {
  let index = chosen.recording + direction;
  while (rows[index] && (rows[index].hidden || !test(data.recordings[index]))) index += direction;
  return rows[index] ? index : -1;
}

function stepRecording(direction) {
  if (neighbour(direction) >= 0) chooseRecording(neighbour(direction));
}

function stepEvent(direction) {
  if (current().events?.[chosen.event + direction]) return chooseEvent(chosen.event + direction);
  const index = neighbour(direction, recording => recording.events?.length);
  if (index >= 0) chooseRecording(index, direction > 0 ? 0 : data.recordings[index].events.length - 1);
}

const KEYS = {
  ArrowUp: () => stepRecording(-1),
  ArrowDown: () => stepRecording(1),
  ArrowLeft: () => stepEvent(-1),
  ArrowRight: () => stepEvent(1),
  "+": () => amplify(1.5),
  "=": () => amplify(1.5),
  "-": () => amplify(1 / 1.5),
};

onkeydown = press => {
  if (press.ctrlKey || press.metaKey || press.altKey || press.target.matches?.("input, select")) return;
  if (press.key === "Enter" && rows.includes(press.target)) press.target.click();
  if (!Object.hasOwn(KEYS, press.key)) return;
  press.preventDefault();
  KEYS[press.key]();
};
onresize = draw;
rows.forEach((row, index) => { row.onclick = () => chooseRecording(index); });
$("larger").onclick = KEYS["+"];
$("smaller").onclick = KEYS["-"];
$("search").oninput = $("only").onchange = () => {
  const text = $("search").value.toLowerCase(), passes = FILTERS[$("only").value];
  data.recordings.forEach((recording, index) => {
    rows[index].hidden = !(recording.id.toLowerCase().includes(text) && passes(recording));
  });
};
$("timeline").onclick = click => {
  const { duration, events } = current();
  const time = (click.offsetX - LEFT) / ($("timeline").clientWidth - LEFT - RIGHT) * duration;
  const distances = events.map(([start, stop]) => Math.max(start - time, time - stop, 0));
  if (events.length) chooseEvent(distances.indexOf(Math.min(...distances)));
};

chooseRecording(Math.max(data.recordings.findIndex(FILTERS.detected), 0));

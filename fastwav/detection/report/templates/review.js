// What is chosen, and showing it. Names come from files, so they are only ever set as text.

const $ = id => document.getElementById(id);
const data = JSON.parse($("data").textContent), { recordings, library } = data;
const rows = [...$("recordings").tBodies[0].rows];
const LEAD = 2;  // seconds before the onset on an event's first page
const SHORTEST_ZOOM = 30;  // seconds
const ORDERS = {
  time: event => event.start,
  length: event => event.stop - event.start,
  score: event => event.score ?? -1,
};

// A reload returns to `settings`. The gain counts steps along 1, 1.5, 2, 3, 5, 7, 10, 15, ...
const SETTINGS = `settings:${location.pathname}`;
const settings = {
  gain: Math.round(6 * Math.log10(data.amplitude)), seconds: 10, order: "time", direction: 1,
  ...memory.get(SETTINGS),
};
const chosen = { recording: null, event: null, page: 0, zoom: null, levels: null, signal: null };

const clamp = (value, low, high) => Math.max(Math.min(value, high), low);
const isMissed = event => event.score === null;
const gainAt = step => +`${[1, 1.5, 2, 3, 5, 7].at(step % 6)}e${Math.floor(step / 6)}`;

function element(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

function highlight(elements, index) {
  for (const other of elements) other.removeAttribute("aria-current");
  elements[index]?.setAttribute("aria-current", "true");
  elements[index]?.scrollIntoView({ block: "nearest" });
}

function remember(changes) {
  memory.set(SETTINGS, Object.assign(settings, changes));
}

// `pick` chooses among its events, which are then in the order of the table.
function chooseRecording(recording, pick = events => events[0]) {
  Object.assign(chosen, { recording, event: null, zoom: [0, recording.duration] });
  highlight(rows, recordings.indexOf(recording));
  $("name").textContent = recording.id;
  $("began").textContent = recording.failure ? ""
    : recording.date ? `Began ${recording.date} at ${clockAt(recording, 0)}`
    : "Start unknown";
  const notes = recording.failure
    ? [element("p", `Failed, so nothing is known of its seizures: ${recording.failure}`, "failed")]
    : recording.warnings.map(warning => element("p", warning, "warning"));
  if (recording.outdated) {
    const text = `Earlier verdicts on events that this run does not have: ${recording.outdated}. They are kept, but are not in the saved table.`;
    notes.unshift(element("p", text, "warning"));
  }
  $("notes").replaceChildren(...notes);
  $("review").hidden = $("events").hidden = Boolean(recording.failure);
  if (recording.failure) return;
  chosen.levels = decode(Uint8Array, recording.timeline);
  listEvents();
  chooseEvent(pick(recording.events));
}

function listEvents() {
  const { recording } = chosen, { order, direction } = settings, value = ORDERS[order];
  recording.events.sort((a, b) => direction * (value(a) - value(b)) || a.start - b.start);
  $("time").textContent = recording.date ? "Time" : "Elapsed";
  for (const name in ORDERS) {
    $(name).parentNode.ariaSort = name !== order ? null : direction > 0 ? "ascending" : "descending";
  }
  $("events").tBodies[0].replaceChildren(...recording.events.map(event => {
    const row = element("tr", ""), day = recording.date && dayAt(recording, event.start);
    row.append(
      element("td", clockAt(recording, event.start)),
      element("td", `${Math.round(event.stop - event.start)} s`),
      isMissed(event) ? element("td", "missed", "missed") : element("td", event.score.toFixed(2)),
      element("td", event.verdict ?? "", event.verdict),
    );
    if (day > 1) row.firstChild.append(element("span", ` day ${day}`, "quiet"));
    row.onclick = () => chooseEvent(event);
    return row;
  }));
  highlight($("events").tBodies[0].rows, recording.events.indexOf(chosen.event));
}

function showProgress() {
  const sum = count => recordings.reduce((total, recording) => total + (count(recording) ?? 0), 0);
  const judged = sum(recording => recording.judged), all = sum(recording => recording.events?.length);
  $("progress").textContent = `${judged} of ${all} reviewed`;
  $("save").disabled = !judged;
  $("volatile").hidden = !memory.unsaved.size;
}

function chooseEvent(event) {
  const { recording, zoom: [first, last] } = chosen;
  chosen.event = event;
  remember({ recording: recording.key, onset: event?.start });
  highlight($("events").tBodies[0].rows, recording.events.indexOf(event));
  $("caption").textContent = event ? describe(recording, event) : "No seizure was detected in what was scored.";
  $("verdict").hidden = !event;
  for (const verdict of ["accepted", "rejected"]) $(verdict).ariaPressed = event?.verdict === verdict;
  if (event && (event.start < first || event.stop > last)) {
    setZoom(Math.min(event.start, (event.start + event.stop - last + first) / 2), last - first);
  }
  turnTo(0);
}

function describe(recording, { start, stop, score, overlaps, channels }) {
  const when = `at ${momentAt(recording, start)}, for ${Math.round(stop - start)} s`;
  if (score === null) return `Reference seizure ${when}. No detection overlaps it.`;
  const where = channels.length ? `, mostly in ${channels.join(", ")}` : "";
  const reference = overlaps === null ? "" : ` It overlaps ${overlaps ? "a" : "no"} reference seizure.`;
  return `Detected ${when}. Mean score ${score.toFixed(2)}${where}.${reference}`;
}

// Pages are counted from that of the onset, which is page 0.
const firstPageStart = () => Math.max(Math.floor(chosen.event.start) - LEAD, 0);
const pagesTo = time => (time - firstPageStart()) / settings.seconds;

function pageSpan() {
  const [first, last] = chosen.event.extent, { seconds } = settings;
  const start = clamp(firstPageStart() + chosen.page * seconds, first, last - seconds);
  return [start, start + seconds];
}

async function turnTo(page) {
  const { recording, event } = chosen, hasEeg = Boolean(event && recording.eeg);
  $("pager").hidden = $("traces").hidden = !hasEeg;
  $("lack").textContent = event && !hasEeg ? "A feature store holds no EEG: run detect on the recordings to see it." : "";
  const turn = chosen.turn = Symbol();
  Object.assign(chosen, { page: 0, signal: null });
  if (hasEeg) {
    const [first, last] = event.extent, pages = Math.ceil(pagesTo(event.stop));
    chosen.page = clamp(page, Math.floor(pagesTo(first)), Math.ceil(pagesTo(last)) - 1);
    $("page").textContent = chosen.page < 0 ? "Before the event"
      : chosen.page >= pages ? "After the event" : `Page ${chosen.page + 1} of ${pages}`;
    $("traces").ariaBusy = true;
    const [start, stop] = pageSpan();
    const signal = await readEeg(library, recording.eeg, start, Math.min(stop, last));
    if (turn !== chosen.turn) return;
    chosen.signal = signal;
    if (!signal.complete) $("lack").textContent = `EEG of this page is missing: it is not in the folder ${library.folder} beside the report.`;
  }
  $("traces").ariaBusy = false;
  draw();
}

function setZoom(start, length) {
  const { duration } = chosen.recording;
  start = clamp(start, 0, duration - length);
  chosen.zoom = [start, start + length];
}

function draw() {
  const { recording, event, signal, levels, zoom } = chosen, page = event && pageSpan();
  if (recording.failure) return;
  drawTimeline($("timeline"), recording, levels, zoom, data.threshold, event, page);
  if (!signal) return;
  $("overflow").style.height = `${Math.max(tracesHeight(recording.eeg) - $("eeg").clientHeight, 0)}px`;
  drawEeg($("eeg"), recording, event, page, signal, gainAt(settings.gain), $("traces").scrollTop);
}

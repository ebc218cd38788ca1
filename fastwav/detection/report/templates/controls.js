// What keys, buttons and the pointer do.

const FILTERS = {
  all: () => true,
  detected: recording => recording.detections,
  unreviewed: recording => recording.judged < recording.events?.length,
  missed: recording => recording.events?.some(isMissed),
  trouble: recording => recording.failure || recording.warnings.length,
};

// The nearest recording in that direction that is listed and passes the test.
function neighbour(direction, test = () => true) {
  let index = recordings.indexOf(chosen.recording) + direction;
  while (rows[index] && (rows[index].hidden || !test(recordings[index]))) index += direction;
  return recordings[index];
}

function stepRecording(direction) {
  if (neighbour(direction)) chooseRecording(neighbour(direction));
}

function stepEvent(direction) {
  const { events = [] } = chosen.recording, next = events[events.indexOf(chosen.event) + direction];
  if (next) return chooseEvent(next);
  const other = neighbour(direction, recording => recording.events?.length);
  if (other) chooseRecording(other, events => events.at(direction > 0 ? 0 : -1));
}

function stepPage(direction) {
  if (chosen.event) turnTo(chosen.page + direction);
}

function judge(verdict) {
  if (!chosen.event) return;
  setVerdict(chosen.recording, chosen.event, verdict);
  showVerdicts();
  if (verdict) stepEvent(1);
}

function showVerdicts() {
  showProgress();
  if (chosen.recording.failure) return;
  listEvents();
  chooseEvent(chosen.event);
}

function amplify(steps) {
  remember({ gain: settings.gain - steps });
  draw();
}

// The time `about` keeps its place. Without one, the page of EEG moves to the middle.
function zoom(factor, about) {
  const [start, stop] = chosen.zoom;
  const length = Math.min(Math.max((stop - start) / factor, SHORTEST_ZOOM), chosen.recording.duration);
  const middle = chosen.event ? pageSpan()[0] + settings.seconds / 2 : (start + stop) / 2;
  setZoom(about === undefined ? middle - length / 2 : about - (about - start) / (stop - start) * length, length);
  draw();
}

const ACTIONS = {
  a: () => judge("accepted"),
  r: () => judge("rejected"),
  u: () => judge(undefined),
  arrowleft: () => stepPage(-1),
  arrowright: () => stepPage(1),
  arrowup: () => stepEvent(-1),
  arrowdown: () => stepEvent(1),
  pageup: () => stepRecording(-1),
  pagedown: () => stepRecording(1),
  "+": () => amplify(1),
  "=": () => amplify(1),
  "-": () => amplify(-1),
  z: () => zoom(4),
  x: () => zoom(1 / 4),
};

onkeydown = press => {
  const key = press.key.toLowerCase();
  if (press.ctrlKey || press.metaKey || press.altKey || press.target.matches?.("input, select")) return;
  if (key === "enter" && rows.includes(press.target)) press.target.click();
  if (!Object.hasOwn(ACTIONS, key)) return;
  press.preventDefault();
  if (!(press.repeat && "ar".includes(key))) ACTIONS[key]();  // A key held down judges one event.
};
for (const button of document.querySelectorAll("[data-key]")) button.onclick = ACTIONS[button.dataset.key];
rows.forEach((row, index) => { row.onclick = () => chooseRecording(recordings[index]); });

for (const order in ORDERS) {
  $(order).onclick = () => {
    remember({ order, direction: order === settings.order ? -settings.direction : order === "time" ? 1 : -1 });
    listEvents();
    chooseEvent(chosen.recording.events[0]);
  };
}

$("search").oninput = $("only").onchange = () => {
  const text = $("search").value.toLowerCase(), passes = FILTERS[$("only").value];
  recordings.forEach((recording, index) => {
    rows[index].hidden = !(recording.id.toLowerCase().includes(text) && passes(recording));
  });
  $("only").blur();  // Or it would keep the keys.
};

$("seconds").onchange = () => {
  const [start] = pageSpan();
  remember({ seconds: Number($("seconds").value) });
  turnTo(Math.floor(pagesTo(start)));
  $("seconds").blur();
};

$("save").onclick = () => download("verdicts.csv", verdictTable(recordings));
$("traces").onscroll = draw;

// The timeline zooms under the wheel and moves when dragged. A click goes to the nearest event.
const timeline = $("timeline");
const secondsInAPixel = () => (chosen.zoom[1] - chosen.zoom[0]) / (timeline.clientWidth - LEFT - RIGHT);
const timeUnder = pointer => chosen.zoom[0] + (pointer.offsetX - LEFT) * secondsInAPixel();
let pressed = null;

timeline.onwheel = wheel => {
  wheel.preventDefault();
  zoom(2 ** (-wheel.deltaY / 200), timeUnder(wheel));
};
timeline.onpointerdown = pointer => {
  timeline.setPointerCapture(pointer.pointerId);
  pressed = { x: pointer.clientX, zoom: chosen.zoom };
};
timeline.onpointermove = pointer => {
  if (!pressed || !pointer.buttons) return;
  const [start, stop] = pressed.zoom;
  setZoom(start - (pointer.clientX - pressed.x) * secondsInAPixel(), stop - start);
  draw();
};
timeline.onclick = click => {
  const { events } = chosen.recording, time = timeUnder(click);
  if (!events.length || Math.abs(click.clientX - pressed.x) > 3) return;
  const distance = event => Math.max(event.start - time, time - event.stop, 0);
  const nearest = events.reduce((best, event) => distance(event) < distance(best) ? event : best);
  if (nearest !== chosen.event) chooseEvent(nearest);
  else if (!distance(nearest)) turnTo(Math.floor(pagesTo(time)));
};

// Another tab has given a verdict.
onstorage = ({ key }) => {
  const changed = recordings.find(recording => key === `fastwav:${recording.key}`);
  if (!changed) return;
  recallVerdicts(changed);
  showVerdicts();
};

function begin() {
  const last = recordings.find(recording => recording.key && recording.key === settings.recording);
  const { onset } = last ? settings : {};
  recordings.forEach(recallVerdicts);
  $("seconds").value = settings.seconds;
  chooseRecording(
    last ?? recordings.find(FILTERS.detected) ?? recordings[0],
    events => events.find(event => event.start === onset) ?? events[0],
  );
  showProgress();
  new ResizeObserver(draw).observe($("review"));
}

begin();

// Times are seconds from the start of a recording. They are shown as the time of day where that
// start is known, and else with a plus sign. The browser's time zone plays no part.

const DAY = 86400;

function hours(seconds) {
  const two = n => String(Math.floor(n) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

const dayAt = ({ offset }, time) => Math.floor((offset + time) / DAY) + 1;

function dateAt(recording, time) {
  const midnight = Date.parse(recording.date) + (dayAt(recording, time) - 1) * DAY * 1000;
  return new Date(midnight).toISOString().slice(0, 10);
}

function clockAt({ date, offset }, time) {
  return date ? hours((offset + time) % DAY).padStart(8, "0") : `+${hours(time)}`;
}

function momentAt(recording, time) {
  if (!recording.date) return `${hours(time)} elapsed`;
  return `${clockAt(recording, time)} on ${dateAt(recording, time)} (${hours(time)} elapsed)`;
}

// Round times of the clock that are at least so many seconds apart.
function roundTimes({ offset }, start, stop, apart) {
  const steps = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200];
  const step = steps.find(step => step >= apart) ?? DAY * Math.ceil(apart / DAY), times = [];
  for (let tick = Math.ceil((offset + start) / step) * step; tick <= offset + stop; tick += step) {
    times.push(tick - offset);
  }
  return times;
}

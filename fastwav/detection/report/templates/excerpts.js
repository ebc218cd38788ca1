// The EEG, which comes in excerpts of equal length. See excerpts.py for their form.

const PEAK = 127, NO_SIGNAL = -128;
const awaited = new Map();

const decode = (Type, text) => Type.from(atob(text), character => character.charCodeAt(0));

// The page holds some excerpts. Each of the others is a script that calls this.
function receive(excerpt) {
  awaited.set(excerpt.name, excerpt);
}

// Resolves to nothing if the excerpt is not to be found.
function fetchExcerpt(folder, name) {
  const held = document.getElementById(`eeg-${name}`);
  if (held) return JSON.parse(held.textContent);
  return new Promise(resolve => {
    const script = Object.assign(document.createElement("script"), { src: `${folder}/${name}.js` });
    script.onload = script.onerror = () => {
      script.remove();
      resolve(awaited.get(name));
      awaited.delete(name);
    };
    document.head.append(script);
  });
}

// The values of each channel from `start` to `stop`, and their times. Missing values are NaN.
async function readEeg({ folder, seconds }, eeg, start, stop) {
  const names = [];
  for (let n = Math.floor(start / seconds); n * seconds < stop; n++) names.push(`${eeg.series}-${n}`);
  const found = await Promise.all(names.map(name => fetchExcerpt(folder, name)));
  const times = [], channels = eeg.channels.map(() => []);
  for (const excerpt of found.filter(Boolean)) {
    const levels = decode(Int8Array, excerpt.levels), length = levels.length / channels.length;
    for (let i = 0; i < length; i++) {
      const time = excerpt.start + i / excerpt.rate;
      if (time < start || time > stop) continue;
      times.push(time);
      channels.forEach((values, row) => {
        const level = levels[row * length + i], share = level * Math.abs(level) / PEAK ** 2;
        values.push(level === NO_SIGNAL ? NaN : excerpt.centres[row] + excerpt.peaks[row] * share);
      });
    }
  }
  return { times, channels, complete: found.every(Boolean) };
}

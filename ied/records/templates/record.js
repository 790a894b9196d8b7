// The record's samples, and the arithmetic on them. A phasor is [real, imaginary], in rms.
const byId = (id) => root.getElementById(id);
const colourOf = (name) => getComputedStyle(byId("frame")).getPropertyValue(`--${name}`).trim();
const COLOURS = ["a", "b", "c", "n"].map((phase) => colourOf(`wave-${phase}`));

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes.buffer;
}

for (const set of record.sets) {
  set.channels = set.rows.map((row, k) => ({
    label: set.labels[k], colour: COLOURS[k % COLOURS.length], samples: new Float32Array(decoded(row)),
    skew: set.skews?.[k] ?? 0, set,
  }));
}
const channels = record.sets.flatMap((set) => set.channels);
const shownSets = () => record.sets.filter((set) => !set.hidden);

const polar = (size, angle) => [size * Math.cos(angle), size * Math.sin(angle)];
const magnitude = ([re, im]) => Math.hypot(re, im);
const angleOf = ([re, im]) => Math.atan2(im, re);
const turned = (phasor, angle) => polar(magnitude(phasor), angleOf(phasor) + angle);
const sum = (phasors) => phasors.reduce((a, b) => [a[0] + b[0], a[1] + b[1]]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

// Samples are evenly spaced unless the record lists their times.
const times = record.times && new Float64Array(decoded(record.times));
const lastSample = Math.max(record.count - 1, 1);
const timeOf = (k) => (times ? times[Math.min(k, lastSample)] : k / record.rate);
const duration = timeOf(lastSample);
const period = 1 / record.nominal_hz;

function nearestSample(t) {
  let [low, high] = [0, lastSample];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (timeOf(middle) <= t) low = middle;
    else high = middle;
  }
  return t - timeOf(low) <= timeOf(high) - t ? low : high;
}

// The measured cycle's length in seconds, at sample k.
const cycleAt = (k) => record.cycles[Math.floor(timeOf(k) / period)] ?? period;

// The cycle that ends at sample `end`, as [sample, seconds before the end, share of the cycle].
// Null where the record has not begun, or has too few samples to hold a waveform.
function cycleBefore(end, length) {
  const found = [];
  for (let k = end, left = length; left > length * 1e-3; k--) {
    const step = k > 0 ? timeOf(k) - timeOf(k - 1) : timeOf(1);
    if (k < 0 || step > 0.3 * length) return null;
    found.push([k, timeOf(end) - timeOf(k), Math.min(step, left) / length]);
    left -= step;
  }
  return found;
}

const determinant = ([[a, b, c], [d, e, f], [g, h, i]]) => a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g);

// The offset, cosine and sine that have the cycle's mean and Fourier sums. The offset falls by `decay` a second.
// Solving for them takes the samples as they are, where interpolating a slow record would read low.
function fit(samples, cycle, length, decay) {
  const sums = [[0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]];
  for (const [k, before, share] of cycle) {
    const [cos, sin] = polar(1, (2 * Math.PI * before) / length);
    const terms = [Math.exp(decay * before), cos, sin, samples[k]];
    [1, cos, sin].forEach((weight, row) => terms.forEach((term, n) => (sums[row][n] += share * weight * term)));
  }
  return [0, 1, 2].map((n) => determinant(sums.map((row) => row.with(n, row[3]))) / determinant(sums));
}

// The fundamental, less the exponential that the cycle's mean and a slightly earlier mean show.
function phasorAt({ samples, skew }, end) {
  const length = cycleAt(end);
  const cycle = cycleBefore(end, length);
  if (!cycle) return [NaN, NaN];
  const earlier = end - Math.max(1, Math.round(cycle.length / 10));
  const other = cycleBefore(earlier, length);
  const ratio = other ? fit(samples, other, length, 0)[0] / fit(samples, cycle, length, 0)[0] : 1;
  const decay = ratio > 1 ? Math.min(Math.log(ratio) / (timeOf(end) - timeOf(earlier)), 5 / length) : 0;
  const [, re, im] = fit(samples, cycle, length, decay);
  return turned([re / Math.SQRT2, im / Math.SQRT2], (-2 * Math.PI * skew) / length);
}

// Zero, positive or negative sequence (order 0, 1 or 2), referred to phase A.
function sequence(phases, order) {
  const step = ((record.rotation === "ABC" ? 2 : -2) * Math.PI * order) / 3;
  return sum(phases.map((phasor, k) => turned(phasor, k * step))).map((part) => part / 3);
}

// Samples `first` to `last` as at most about 3000 points, keeping each stretch's extremes and gaps.
function envelope(samples, first, last) {
  const stride = Math.ceil((last - first + 1) / 1500);
  const x = [], y = [];
  for (let start = first; start <= last; start += stride) {
    let low = start, high = start;
    for (let k = start; k < start + stride && k <= last; k++) {
      if (samples[k] < samples[low] || Number.isNaN(samples[low])) low = k;
      if (samples[k] > samples[high] || Number.isNaN(samples[high])) high = k;
    }
    for (const k of new Set([Math.min(low, high), Math.max(low, high)])) {
      x.push(timeOf(k));
      y.push(samples[k]);
    }
  }
  return { x, y };
}

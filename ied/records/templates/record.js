// The record's samples, and the arithmetic on them. A phasor is [real, imaginary], in rms.
const CYCLE = 80;
const COLOURS = ["#c62828", "#b07800", "#1565c0", "#2e7d32"];
const record = JSON.parse(document.getElementById("data").textContent);

function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return new Float32Array(bytes.buffer);
}

for (const set of record.sets) {
  set.channels = set.rows.map((row, k) => ({
    label: set.labels[k], colour: COLOURS[k % COLOURS.length], samples: decoded(row), set,
  }));
}
const channels = record.sets.flatMap((set) => set.channels);

const polar = (size, angle) => [size * Math.cos(angle), size * Math.sin(angle)];
const magnitude = ([re, im]) => Math.hypot(re, im);
const angleOf = ([re, im]) => Math.atan2(im, re);
const turned = (phasor, angle) => polar(magnitude(phasor), angleOf(phasor) + angle);
const sum = (phasors) => phasors.reduce((a, b) => [a[0] + b[0], a[1] + b[1]]);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;

// The measured cycle's length in samples, at sample k.
const cycleLength = (k) => record.lengths[Math.floor(k / CYCLE)] ?? CYCLE;

// 80 points over the cycle that ends at `end`; NaN where the record has none.
function cycleBefore(samples, end, length) {
  return Array.from({ length: CYCLE }, (_, n) => {
    const at = end - ((CYCLE - 1 - n) * length) / CYCLE;
    const k = Math.floor(at);
    return at === k ? (samples[k] ?? NaN) : samples[k] + (at - k) * (samples[k + 1] - samples[k]);
  });
}

// The fundamental, less the exponential that the cycle's mean and a slightly earlier mean show.
function phasorAt(samples, end) {
  const stagger = 8;
  const length = cycleLength(end);
  const cycle = cycleBefore(samples, end, length);
  const offset = mean(cycle);
  const ratio = offset / mean(cycleBefore(samples, end - (stagger * length) / CYCLE, length));
  const decay = ratio > 0 ? Math.min(1, Math.max(ratio ** (1 / stagger), Math.exp(-5 / CYCLE))) : 1;
  const shape = cycle.map((_, n) => decay ** n);
  const scale = offset / mean(shape);
  return sum(cycle.map((x, n) => polar(((x - scale * shape[n]) * Math.SQRT2) / CYCLE, (-2 * Math.PI * n) / CYCLE)));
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
      x.push(k / record.rate);
      y.push(samples[k]);
    }
  }
  return { x, y };
}

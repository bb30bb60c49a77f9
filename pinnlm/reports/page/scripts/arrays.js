// Reads the arrays that packing.py writes.

// Returns the bytes of numbers of `width` bytes each, which are stored plane by plane.
async function bytesOf(text, width) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const bytes = new Uint8Array(planes.length);
  const count = planes.length / width;
  for (let plane = 0; plane < width; plane++) {
    for (let k = 0; k < count; k++) bytes[k * width + plane] = planes[plane * count + k];
  }
  return bytes.buffer;
}

// The result's `stepAt(k)` is the step to which its k-th value was rounded.
async function unrounded(packed) {
  const [low, step] = await Promise.all([unpacked(packed.low), unpacked(packed.step)]);
  const bends = new Uint32Array(await bytesOf(packed.levels, 4));
  const values = new Float64Array(bends.length);
  const frameOf = (k) => Math.floor((k * low.length) / values.length);
  for (let k = 0, slope = 0, level = 0; k < values.length; k++) {
    slope += (bends[k] >>> 1) ^ -(bends[k] & 1);
    level += slope;
    values[k] = level ? low[frameOf(k)] + (level - 1) * step[frameOf(k)] : NaN;
  }
  values.stepAt = (k) => step[frameOf(k)];
  return values;
}

// Returns `data` with each packed array in it read.
async function unpacked(data) {
  if (data === null || typeof data !== "object") return data;
  if (Array.isArray(data)) return Promise.all(data.map(unpacked));
  if ("exact" in data) return new Float64Array(await bytesOf(data.exact, 8));
  if ("levels" in data) return unrounded(data);
  const values = await unpacked(Object.values(data));
  return Object.fromEntries(Object.keys(data).map((key, k) => [key, values[k]]));
}

// Returns the least and the greatest of the finite numbers in some arrays.
function rangeOf(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of arrays) {
    for (const value of values) {
      if (value < low && value > -Infinity) low = value;
      if (value > high && value < Infinity) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 1];
}

// Returns where `value` lies among rising nodes, as a position with a fraction.
function positionIn(nodes, value) {
  let [low, high] = [0, nodes.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (nodes[middle] <= value) low = middle;
    else high = middle;
  }
  return low + clamp((value - nodes[low]) / (nodes[high] - nodes[low]), 0, 1);
}

// Undoes `positionIn`.
function valueAt(nodes, position) {
  const low = clamp(Math.floor(position), 0, nodes.length - 2);
  return nodes[low] + (position - low) * (nodes[low + 1] - nodes[low]);
}

function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

function indices(count) {
  return Array.from({ length: count }, (_, k) => k);
}

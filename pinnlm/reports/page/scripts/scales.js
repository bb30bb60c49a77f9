// Scales take a value to its share of an axis and back, and give the axis its ticks.

function raised(exponent) {
  return String(exponent).replace(/./g, (c) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(c)]);
}

// Writes a number down to the digit of `step`, and no further.
function written(value, step = 0) {
  if (!Number.isFinite(value)) return "no value";
  if (Math.abs(value) <= step / 2) return "0";
  const size = Math.floor(Math.log10(Math.abs(value)));
  const digits = step ? clamp(size - Math.floor(Math.log10(step) + 1e-9) + 1, 1, 15) : 7;
  const short = Number(value.toPrecision(digits));
  const [front, exponent] = short.toExponential().split("e").map(Number);
  const power = `${front === 1 ? "" : `${front}×`}10${raised(exponent)}`;
  return (exponent < -3 || exponent > 5 ? power : String(short)).replace("-", "−");
}

// Writes a value of a rounded array, with the digits that the rounding has left.
function writtenAt(values, k) {
  return written(values[k], 10 * values.stepAt(k));
}

// Writes a node with the digits that tell it from its neighbours.
function writtenNode(nodes, k, value = nodes[k]) {
  const gaps = [nodes[k] - nodes[k - 1], nodes[k + 1] - nodes[k]];
  return written(value, rangeOf(gaps)[0] / 100);
}

function writtenSize(logarithm) {
  return written(10 ** logarithm, 10 ** (Math.floor(logarithm) - 1));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  return indices(Math.floor(high / step + 1e-9) - first + 1).map((k) => (first + k) * step);
}

// A range that is less than `flat` of its size is taken for a constant.
function linearScale(low, high, margin = 0, flat = 0) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > Math.max(flat, 1e-12) * size ? margin * (high - low) : 0.01 * size || 1;
  [low, high] = [low - pad, high + pad];
  return {
    share: (value) => (value - low) / (high - low),
    value: (share) => low + share * (high - low),
    ticks(most) {
      const least = (high - low) / most;
      const decade = 10 ** Math.floor(Math.log10(least));
      const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= least * 0.999);
      return multiples(low, high, step).map((value) => [value, written(value, step)]);
    },
  };
}

// For values that are logarithms. It leaves out the dips where a residual changes its sign.
function sizeScale(logarithms, margin = 0) {
  const stride = Math.ceil(logarithms.length / 5000) | 1;
  const some = logarithms.filter((value, k) => k % stride === 0 && !Number.isNaN(value)).sort();
  const high = rangeOf(logarithms)[1];
  const low = Math.min(some[Math.floor(0.05 * some.length)] ?? high, high - 2);
  const scale = linearScale(low, high, margin);
  scale.ticks = (most) =>
    multiples(scale.value(0), scale.value(1), Math.ceil((high - low) / most))
      .map((value) => [value, `10${raised(value + 0)}`]);
  return scale;
}

// Gives each gap between the edges the same length, so that thin layers show.
function stretchedScale(edges) {
  const last = edges.length - 1;
  return {
    isStretched: true,
    share: (value) => positionIn(edges, value) / last,
    value: (share) => valueAt(edges, share * last),
    ticks(most) {
      const count = clamp(Math.floor(most / 1.5), 1, last);
      return indices(count + 1).map((tick) => {
        const k = Math.round((tick * last) / count);
        const gap = rangeOf([edges[k] - edges[k - 1], edges[k + 1] - edges[k]])[0];
        return [edges[k], written(edges[k], gap / 2)];
      });
    },
  };
}
